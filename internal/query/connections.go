package query

import (
	"hash/maphash"
	"net/netip"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/engine"
)

const (
	// A query that is read within backToBack of the last answer has probably been
	// waiting behind it. The server does not show us the socket, so we cannot be sure.
	backToBack = 2 * time.Millisecond
	// A hold shorter than freeHold is not counted, since it costs the next query no more
	// than asking an upstream does.
	freeHold = time.Millisecond
	// After clientPatience, the queries that an earlier hold delayed have been given up.
	clientPatience = 5 * time.Second

	connectionSlots = 1024
)

// Connections makes the queries that wait on one TCP connection share one "hold". The
// server answers them in turn, so the last would otherwise wait for the holds of all.
// Its size is fixed: of two delayed connections that fall into one slot, the later is
// remembered. It is safe for concurrent use.
type Connections struct {
	now   func() time.Time
	seed  maphash.Seed
	slots [connectionSlots]connectionSlot
}

type connectionSlot struct {
	mu   sync.Mutex
	last Turn
}

// NewConnections returns one that knows of no delay.
func NewConnections(now func() time.Time) *Connections {
	return &Connections{now: now, seed: maphash.MakeSeed()}
}

// Turn is one query's time on its connection.
type Turn struct {
	connections *Connections
	client      netip.AddrPort
	delay       time.Duration // the holds of this query, and of those that it waited behind
	delayed     time.Time     // when the first of those holds ended
	ended       time.Time
}

func (c *Connections) slot(client netip.AddrPort) *connectionSlot {
	return &c.slots[maphash.Comparable(c.seed, client)%connectionSlots]
}

// Begin starts the turn of a query that has just been read.
func (c *Connections) Begin(client netip.AddrPort) *Turn {
	slot := c.slot(client)
	slot.mu.Lock()
	last := slot.last
	slot.mu.Unlock()
	if now := c.now(); last.client == client && now.Sub(last.ended) < backToBack && now.Sub(last.delayed) < clientPatience {
		return &last
	}
	return &Turn{connections: c, client: client}
}

// Wait waits for hold, less the time that the query has lost to earlier holds. A nil
// Turn stands for a query that waits behind no other.
func (t *Turn) Wait(hold engine.Hold) {
	if t == nil || !hold.Blocks() {
		hold.Wait()
		return
	}
	start := t.connections.now()
	hold.WaitLess(t.delay)
	end := t.connections.now()
	if end.Sub(start) < freeHold {
		return
	}
	if t.delay == 0 {
		t.delayed = end
	}
	t.delay += end.Sub(start)
}

// End passes the delay on to the connection's next query.
func (t *Turn) End() {
	if t == nil || t.delay == 0 {
		return
	}
	t.ended = t.connections.now()
	slot := t.connections.slot(t.client)
	slot.mu.Lock()
	defer slot.mu.Unlock()
	slot.last = *t
}
