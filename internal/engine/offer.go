package engine

import (
	"net/netip"

	"github.com/portalset/portalset/internal/match/cidr"
)

// Offer is an address that a client is about to get for a portal's name.
type Offer struct {
	Portal string
	Addr   netip.Addr
}

// Pusher hands addresses to the sinks.
type Pusher interface {
	// Push does not wait for the sinks, and may see an offer more than once. It
	// returns nil if an answer has nothing to wait for.
	Push(offers []Offer) Delivery
}

// Delivery is a set of offers on their way to the sinks.
type Delivery interface {
	// Wait returns once the sinks have the offers, or the option "hold" has
	// run out since they were pushed. Call it once at most.
	Wait()
}

// SetPusher makes p, which may be nil, the one that sees each new address.
func (e *Engine) SetPusher(p Pusher) {
	next := &p
	if p == nil {
		next = nil
	}
	if old := e.pusher.Swap(next); old != nil {
		if awaited, is := (*old).(*awaitedPusher); is {
			close(awaited.arrived)
		}
	}
}

// Unoffered counts the changes that no [Pusher] is told of, such as expiry. While
// it stays the same, the offers alone have kept a sink up to date.
func (e *Engine) Unoffered() uint64 { return e.unoffered.Load() }

// Hold is what an answer waits for before it goes to a client, so that the sinks
// have its addresses first. The zero value waits for nothing.
type Hold struct {
	delivery  Delivery
	sightings []*sighting
}

// Blocks reports whether Wait may block. A caller that serves many queries on one
// goroutine hands such an answer to another, and calls Wait there.
func (h Hold) Blocks() bool { return h.delivery != nil }

// Wait returns once the sinks have the addresses, or the option "hold" has run
// out. Later answers with the same addresses do not wait again.
func (h Hold) Wait() {
	if h.Blocks() {
		h.delivery.Wait()
	}
	for _, s := range h.sightings {
		s.set(waitedFor, true)
	}
}

// Entry returns the entry of a portal's routed set that holds addr, as it is at
// this moment and before the option "never" is applied.
func (g *Generation) Entry(portal int, addr netip.Addr) (netip.Prefix, bool) {
	p := g.portals[portal]
	p.mu.Lock()
	defer p.mu.Unlock()
	entry, routed := p.routes.table.Lookup(addr)
	if zone, grown := p.routes.growth.lookup(addr); grown && (!routed || cidr.Covers(zone, entry)) {
		return zone, true
	}
	return entry, routed
}

// Knows reports whether a portal has addr, stated or learned.
func (g *Generation) Knows(portal int, addr netip.Addr) bool {
	return g.portals[portal].seen.find(addr) != nil || g.Policy.Portals[portal].Hosts.Contains(addr)
}
