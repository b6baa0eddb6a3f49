package push

import (
	"time"

	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

func (r *reconciler) setBusy(since time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.busySince = since
}

func (r *reconciler) busyLocked() time.Duration {
	if r.busySince.IsZero() {
		return 0
	}
	return time.Since(r.busySince)
}

// fail marks the sink as down, and logs a cause once. A nil err is a stop.
func (r *reconciler) fail(err error) (wasUp bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.landLocked()
	close(r.next.done)
	r.next, r.wanted, r.renewal, r.unfit, r.filled = newBatch(), nil, nil, nil, false
	if wasUp = r.status.Up; err == nil {
		r.status.Up = false
		return wasUp
	}
	if wasUp || r.status.Errors == 0 {
		diag.Log.Warningf("%s: %v; answers are not held for it, and it is tried again", r.traits.Name, err)
	}
	r.status.Status = health.StatusOf(err)
	r.status.Errors++
	return wasUp
}

func (r *reconciler) health() []health.Sink {
	r.mu.Lock()
	whole := r.status
	switch {
	case r.unfit != nil && (whole.Up || r.wanted == nil):
		whole.Status = health.StatusOf(r.unfit)
	case whole.Up && r.busyLocked() > longestCall:
		whole.Status = health.Status{Error: "the target does not answer"}
	}
	whole.Kind, whole.List = r.options.List.Option, r.options.List.Text
	r.mu.Unlock()
	divided, is := r.target.(sink.Divided)
	if !is {
		return []health.Sink{whole}
	}
	var parts []health.Sink
	for _, own := range divided.Parts() {
		part := whole
		if part.Name, part.Errors = own.Name, own.Errors+whole.Errors; whole.Up {
			part.Status = own.Status
		}
		parts = append(parts, part)
	}
	return parts
}
