package push

import (
	"cmp"
	"context"
	"sync"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/setbuilder"
)

// Settle brings the chosen sinks the policy in force, and waits until they have it or
// ctx ends. Like an answer, it does not wait for a sink that is down or stalled.
func (s *Sinks) Settle(ctx context.Context, chosen func(corefile.Sink) bool) {
	var settling sync.WaitGroup
	for _, r := range s.all() {
		if r.isWorthWaitingFor(chosen, s.engine.Current().Policy.Config) {
			settling.Go(func() { diag.Safely("shaping the list of "+r.traits.Name, func() { r.settle(ctx) }) })
		}
	}
	done := make(chan struct{})
	go func() { settling.Wait(); close(done) }()
	select {
	case <-done:
	case <-ctx.Done():
	}
}

func (r *reconciler) isWorthWaitingFor(chosen func(corefile.Sink) bool, cfg *corefile.Config) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	const leastPatience = 10 * pendingPause
	return chosen(r.options) && !r.traits.NeverHolds && (r.state == up || r.state == starting) && r.busyForLocked() <= max(cfg.Hold, leastPatience)
}

func (r *reconciler) settle(ctx context.Context) {
	r.reshape()
	for more := true; more; {
		done := make(chan struct{})
		r.locked(func() {
			if r.state == up || r.state == starting {
				r.joinNextBatchLocked(done)
			} else {
				close(done)
			}
		})
		select {
		case <-done:
		case <-ctx.Done():
			return
		}
		more = false
		r.withWanted(func() { more = r.backlog.left > 0 })
	}
}

// Wanted returns what the chosen sinks should hold at this moment, by the names of
// their lists. It copies no entry.
func (s *Sinks) Wanted(chosen func(corefile.Sink) bool) map[string]setbuilder.Set {
	lists := map[string]setbuilder.Set{}
	for _, r := range s.all() {
		var options corefile.Sink
		var known bool
		r.locked(func() { options, known = r.options, r.state == up && r.takes != sink.Takes{} })
		if known && chosen(options) {
			r.withWanted(func() { lists[cmp.Or(options.Label, options.List.Text)] = r.wanted.Set() })
		}
	}
	return lists
}
