package push

import (
	"cmp"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
)

// offer takes in an address, and returns what its answer should wait for, if
// anything. A target that has been busy for over hold is not waited for.
func (r *reconciler) offer(g *engine.Generation, o engine.Offer, hold time.Duration) (done <-chan struct{}, tooBusy bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !shaping.Concerns(g, r.options.List.Text, o.Portal) {
		return nil, false
	}
	if r.renewal != nil && len(r.renewal.missed) < maxMissed {
		r.renewal.missed = append(r.renewal.missed, o)
	}
	b := r.takeInLocked(g, o)
	if b == nil || r.traits.NeverHolds || !r.status.Up && r.status.Errors > 0 || r.wanted == nil && r.unfit != nil {
		return nil, false
	}
	if busy := r.busyLocked(); busy > hold {
		return nil, busy < longestCall
	}
	return b.done, false
}

// takeInLocked returns the batch that makes the target right about o.
func (r *reconciler) takeInLocked(g *engine.Generation, o engine.Offer) *batch {
	if r.wanted == nil {
		if r.renewal == nil {
			return nil
		}
		return r.next
	}
	before, wasHeld := r.wanted.Lookup(o.Addr)
	r.wanted.Offer(g, o, r.recordLocked)
	_, isHeld := r.wanted.Lookup(o.Addr)
	switch {
	case wasHeld != isHeld, r.next.touches(before):
		return r.next
	case r.flying.touches(before), isHeld && !r.filled:
		return cmp.Or(r.flying, r.next)
	}
	return nil
}

func (r *reconciler) recordLocked(op sink.Op) {
	if r.next.delta.record(op); r.renewal != nil {
		r.renewal.since.record(op)
	}
	nudge(r.wake)
}
