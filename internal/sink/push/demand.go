package push

import (
	"context"
	"time"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/wake"
)

// After a shaping that offers have asked for comes a pause of demandPause times its
// duration. So they take a quarter of a processor at most, however fast they come.
const demandPause = 3

// demand is the offers that need a new shaping, and what their answers wait for.
type demand struct {
	offers []shaping.Offer
	done   []chan struct{}
}

// demandShaping asks for a new shaping. The answers that wait for done then wait for
// the batch that follows it.
func (r *reconciler) demandShaping(offers []shaping.Offer, done chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.unshaped.offers) < maxOffers {
		r.unshaped.offers, r.unshaped.done = append(r.unshaped.offers, offers...), append(r.unshaped.done, done)
	} else {
		r.joinNextBatchLocked(done)
	}
	wake.Up(r.mustShape)
}

// shapeOnDemand shapes the list for the offers that it cannot take in otherwise, until
// ctx ends. The other offers go on reaching the target meanwhile.
func (r *reconciler) shapeOnDemand(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.mustShape:
		}
		var d demand
		r.locked(func() { d, r.unshaped, r.beingShaped = r.unshaped, demand{}, r.unshaped.done })
		var took time.Duration
		diag.Safely("shaping the list of "+r.traits.Name, func() { took = r.reshape() })
		r.locked(func() {
			r.awaited = append(r.awaited, d.offers[:min(len(d.offers), maxOffers-len(r.awaited))]...)
			r.joining, r.beingShaped = append(r.joining, r.beingShaped...), nil
		})
		wake.Up(r.wake)
		pause(ctx, demandPause*took)
	}
}
