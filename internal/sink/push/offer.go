package push

import (
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/wake"
)

const (
	// maxOffers bounds the offers that are kept for later. Those beyond it reach the
	// target by a new shaping.
	maxOffers = 1 << 16
	// longestTakingIn bounds the time that the queued offers of one batch may take, since
	// each may cost a search of the whole list. The rest reach the target in the same way.
	longestTakingIn = 100 * time.Millisecond
)

// offer runs on a query's goroutine. It returns the channel that the answer
// should wait for, if any. A sink that has been busy for longer than hold is not
// waited for, and tooBusy then says whether it still counts as healthy.
func (r *reconciler) offer(g *engine.Generation, learned engine.Offer, hold time.Duration) (done <-chan struct{}, tooBusy bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	o, bears := shaping.OfferFor(g, r.options.List.Text, r.options.Stated, learned)
	if !bears {
		return nil, false
	}
	done = r.takeInOrQueueLocked(o)
	if done == nil || r.traits.NeverHolds || r.state != starting && (r.state != up || r.takes.For(learned.Addr) == sink.Nothing) {
		return nil, false
	}
	busy := r.busyForLocked()
	if a := r.admission; a != nil && o.OnlyAdds() && len(a.offers) < maxOffers && sinceIfSet(a.busySince) <= hold {
		return a.offer(o), false
	}
	if busy > hold {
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
				case wasHeld != isHeld, r.pending.touches(before), r.backlog.touches(o.Addr):
					r.awaitLocked(o)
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
	if r.queuedDone == nil {
		r.queuedDone = make(chan struct{})
	}
	r.awaitLocked(o)
	return r.queuedDone
}

// awaitLocked has the next batch bring whatever the address needs, ahead of any backlog.
func (r *reconciler) awaitLocked(o shaping.Offer) {
	if len(r.awaited) < maxOffers {
		r.awaited = append(r.awaited, o)
	}
	wake.Up(r.wake)
}

// takeInQueued makes the offers part of the batch that is being prepared, and closes
// done with that batch. If one of them needs a new shaping, done waits for that.
func (r *reconciler) takeInQueued(offers []shaping.Offer, done chan struct{}) {
	complete := false
	defer func() { // also after a panic
		if complete {
			r.locked(func() { r.sent = append(r.sent, done) })
		} else {
			r.demandShaping(offers, done)
		}
	}()
	r.listMu.Lock()
	defer r.listMu.Unlock()
	taken, end := 0, time.Now().Add(longestTakingIn)
	for _, o := range offers {
		if time.Now().After(end) {
			break
		}
		if r.takeIn(o, shaping.Thorough) {
			taken++
		}
	}
	complete = taken == len(offers) && taken < maxOffers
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
