package engine

import (
	"time"

	"github.com/portalset/portalset/internal/sys/diag"
)

// AwaitPusher is for a start, at which queries may come before the sinks are set up.
// Until the next [Engine.SetPusher], an answer with a new address waits for that call
// and then for the sinks, and for no longer than the option "hold" in all.
func (e *Engine) AwaitPusher() {
	e.SetPusher(&awaitedPusher{engine: e, arrived: make(chan struct{})})
}

type awaitedPusher struct {
	engine  *Engine
	arrived chan struct{}
}

// Push implements [Pusher].
func (a *awaitedPusher) Push(offers []Offer) Delivery {
	a.engine.unoffered.Add(1) // the offers are dropped if the sinks come too late
	return awaitedDelivery{a, offers, time.Now().Add(a.engine.Current().Policy.Config.Hold)}
}

type awaitedDelivery struct {
	*awaitedPusher
	offers []Offer
	end    time.Time
}

// Wait implements [Delivery].
func (d awaitedDelivery) Wait() {
	deadline := time.NewTimer(time.Until(d.end))
	defer deadline.Stop()
	select {
	case <-d.arrived:
	case <-deadline.C:
		return
	}
	delivered := make(chan struct{})
	go diag.Safely("holding an answer", func() {
		defer close(delivered)
		if pusher := d.engine.pusher.Load(); pusher != nil {
			Hold{delivery: (*pusher).Push(d.offers)}.Wait()
		}
	})
	select {
	case <-delivered:
	case <-deadline.C:
	}
}
