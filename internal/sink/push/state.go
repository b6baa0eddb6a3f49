package push

import (
	"errors"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

// state is where a reconciler stands. Answers wait only in starting and up.
type state int

const (
	starting       state = iota // the target is being read and filled
	awaitingSource              // the list lacks a download, so the target is left as it is
	up                          // the target has had the whole list, and gets each change
	down                        // a repair has failed, and is tried again after a pause
	closed                      // the sink has left the Corefile, or the server is stopping
)

// The causes that the status gives for the states that no failure has brought.
var (
	errStarting error = health.PendingError("starting")
	errPending  error = health.PendingError("a source that its list needs has not been downloaded yet")
	errClosed         = errors.New("stopped")
)

// enterLocked is the only place where the state changes. The cause is nil for up.
// An outage is logged once when it begins, and once when it ends. The caller has
// announce do that after it has released mu, since a write to the log can block.
func (r *reconciler) enterLocked(next state, cause error) (announce func()) {
	switch {
	case next == down && (r.state == up || r.status.Errors == 0):
		announce = func() {
			diag.Log.Warningf("%s: %v; answers are not held for it, and it is tried again", r.traits.Name, cause)
		}
	case next == up && r.state != up && r.status.Errors > 0:
		announce = func() { diag.Log.Infof("%s: working again", r.traits.Name) }
	default:
		announce = func() {}
	}
	if next == down {
		r.status.Errors++
	}
	r.state, r.status.Status = next, health.StatusOf(cause)
	return announce
}

// suspend enters a state in which the target gets no changes. It drops the wanted
// list, and lets every waiting answer go.
func (r *reconciler) suspend(next state, cause error) {
	r.listMu.Lock()
	r.wanted, r.pending, r.backlog, r.interim = nil, nil, backlog{}, nil
	r.mu.Lock()
	r.closeAdmissionLocked()
	r.sent = slices.Concat(r.sent, r.joining, r.unshaped.done, r.beingShaped, []chan struct{}{r.next})
	if r.queuedDone != nil {
		r.sent = append(r.sent, r.queuedDone)
	}
	r.joining, r.unshaped, r.beingShaped, r.next = nil, demand{}, nil, make(chan struct{})
	r.queued, r.queuedDone, r.awaited, r.stale = nil, nil, nil, nil
	announce := r.enterLocked(next, cause)
	r.finishWorkLocked()
	r.mu.Unlock()
	r.listMu.Unlock()
	announce()
}

// finishWorkLocked ends the work under way, and lets the answers go that waited for it.
func (r *reconciler) finishWorkLocked() {
	for _, done := range r.sent {
		close(done)
	}
	r.sent, r.applying, r.busySince = r.sent[:0], nil, time.Time{}
}

func (r *reconciler) markBusyLocked() {
	if r.busySince.IsZero() {
		r.busySince = time.Now()
	}
}

func (r *reconciler) busyForLocked() time.Duration { return sinceIfSet(r.busySince) }

func sinceIfSet(start time.Time) time.Duration {
	if start.IsZero() {
		return 0
	}
	return time.Since(start)
}

// health reports on the sink, or on each of its parts if the target has several.
func (r *reconciler) health() []health.Sink {
	r.mu.Lock()
	whole := r.status
	switch {
	case r.state == up && r.stale != nil:
		whole.Status = health.StatusOf(r.stale)
	case r.state == up && r.busyForLocked() > longestCall:
		whole.Status = health.Status{Error: "the target does not answer"}
	}
	whole.Name, whole.Kind, whole.List = r.traits.Name, r.options.List.Option, r.options.List.Text
	r.mu.Unlock()
	whole.Note = r.withInheritedNote(whole.Note)
	divided, is := r.target.(sink.Divided)
	if !is {
		return []health.Sink{whole}
	}
	var parts []health.Sink
	for _, own := range divided.Parts() {
		part := whole
		part.Name, part.Errors = own.Name, own.Errors+whole.Errors
		if whole.Up {
			part.Status = own.Status
		}
		parts = append(parts, part)
	}
	return parts
}
