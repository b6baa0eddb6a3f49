package push

import (
	"cmp"
	"context"
	"errors"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/wake"
)

// usualBatch bounds the room that is made ahead for a batch as large as the last one.
const usualBatch = 256

var errMustRead = errors.New("the target has new options, and must be read first")

// reading is what a repair has found, for the batches that make up that repair.
type reading struct {
	sink.Holding
	applied bool // Apply has followed the Read
}

// flush takes in the queued offers, applies the next batch, and lets its answers go. It
// reports whether a backlog is left. Outside a repair, read is nil.
func (r *reconciler) flush(ctx context.Context, read *reading) (more bool, _ error) {
	r.mu.Lock()
	if r.mustRead && read == nil {
		r.mu.Unlock()
		return false, errMustRead
	}
	queued, queuedDone, awaited := r.queued, r.queuedDone, r.awaited
	r.queued, r.queuedDone, r.awaited = nil, nil, make([]shaping.Offer, 0, min(len(awaited), usualBatch))
	r.sent = append(append(r.sent, r.joining...), r.next)
	r.joining, r.next = nil, make(chan struct{})
	r.markBusyLocked()
	r.mu.Unlock()
	if len(queued) > 0 {
		r.takeInQueued(queued, queuedDone)
	}

	change, entries, more := r.takeBatch(awaited, read)
	if len(change) > 0 || read != nil && !read.applied {
		if err := r.call(func() error { return r.target.Apply(ctx, change.ops()) }); err != nil {
			return false, err
		}
		defer wake.Up(r.listChanged) // a new shaping will check what the offers did
	}

	note, announce := r.noteOf(read), func() {}
	r.mu.Lock()
	r.status.Changes += uint64(len(change))
	if !more {
		r.status.Entries = entries
	}
	if read != nil {
		read.applied = true
	}
	r.status.Note = *cmp.Or(note, &r.status.Note)
	if read != nil && !more {
		announce = r.enterLocked(up, nil)
	} else if r.state == down {
		r.enterLocked(starting, errStarting) // it takes changes again, so answers can wait for it
	}
	r.finishWorkLocked()
	r.mu.Unlock()
	announce()
	return more, nil
}

// joinNextBatchLocked closes done with the next batch. Past a bound it does so at once,
// since there are no more answers than that to wait.
func (r *reconciler) joinNextBatchLocked(done chan struct{}) {
	if len(r.joining) < maxWaiters {
		r.joining = append(r.joining, done)
	} else {
		close(done)
	}
	wake.Up(r.wake)
}

// takeBatch returns the changes to apply next, and the size of the wanted list.
func (r *reconciler) takeBatch(awaited []shaping.Offer, read *reading) (change delta, entries int, more bool) {
	portion := r.traits.Portion
	if read != nil && read.Whole {
		portion = 0
	}
	r.listMu.Lock()
	defer r.listMu.Unlock()
	change = r.backlog.nextBatch(r.pending, awaited, portion, r.wanted.HasLimit())
	r.pending, r.lastBatchSize = make(delta, min(len(change), usualBatch)), len(change)
	r.locked(func() { r.applying = change })
	return change, r.wanted.Len(), r.backlog.left > 0
}

// noteOf returns the target's note for the status, or nil if it has no new one.
func (r *reconciler) noteOf(read *reading) *string {
	if noter, is := r.target.(sink.Noter); is {
		return new(noter.Note())
	}
	if read != nil {
		return &read.Note
	}
	return nil
}
