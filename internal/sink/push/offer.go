package push

import (
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
)

// maxOffers bounds the offers that are kept for later. Those beyond it reach the
// target by a new shaping.
const maxOffers = 1 << 16

// offer runs on a query's goroutine. It returns the channel that the answer
// should wait for, if any. A sink that has been busy for longer than hold is not
// waited for, and tooBusy then says whether it still counts as healthy.
func (r *reconciler) offer(g *engine.Generation, learned engine.Offer, hold time.Duration) (done <-chan struct{}, tooBusy bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if o, bears := shaping.OfferFor(g, r.options.List.Text, learned); bears {
		done = r.takeInOrQueueLocked(o)
	}
	if done == nil || r.traits.NeverHolds || r.state != starting && (r.state != up || r.takes.For(learned.Addr) == sink.Nothing) {
		return nil, false
	}
	if busy := r.busyForLocked(); busy > hold {
		return nil, busy < longestCall
	}
	return done, false
}

// takeInOrQueueLocked changes the wanted list at once if that is quick and nobody
// else is using it. Otherwise it leaves the offer to run. It returns the channel of
// the batch that makes the target right about the address, or nil if it is right.
func (r *reconciler) takeInOrQueueLocked(o shaping.Offer) <-chan struct{} {
	if r.listMu.TryLock() {
		defer r.listMu.Unlock()
		if r.wanted != nil {
			before, wasHeld := r.wanted.Lookup(o.Addr)
			if r.takeIn(o, shaping.Quick) {
				_, isHeld := r.wanted.Lookup(o.Addr)
				switch {
				case wasHeld != isHeld, r.pending.touches(before):
					nudge(r.wake)
					return r.next
				case r.applying.touches(before):
					return r.sent[len(r.sent)-1]
				}
				return nil
			}
		}
	}
	if len(r.queued) < maxOffers {
		r.queued = append(r.queued, o)
	}
	nudge(r.wake)
	return r.next
}

// takeInQueued reports false if the list must be shaped anew for these offers.
func (r *reconciler) takeInQueued(offers []shaping.Offer) (done bool) {
	r.listMu.Lock()
	defer r.listMu.Unlock()
	done = len(offers) < maxOffers
	for _, o := range offers {
		done = r.takeIn(o, shaping.Thorough) && done
	}
	return done
}

// takeIn offers an address to the wanted list. The caller holds listMu.
func (r *reconciler) takeIn(o shaping.Offer, effort shaping.Effort) (done bool) {
	done = r.wanted.Offer(o, effort, r.record)
	if done && r.interim != nil && len(r.interim.offers) < maxOffers {
		r.interim.offers = append(r.interim.offers, o)
	}
	return done
}

// record notes a change of the wanted list. The caller holds listMu.
func (r *reconciler) record(op sink.Op) {
	r.pending.record(op)
	if r.interim != nil {
		r.interim.changes.record(op)
	}
}
