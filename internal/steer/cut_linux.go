package steer

import (
	"context"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/sys/conntrack"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/setbuilder"
)

// resetTime is how long a cut TCP connection keeps its entry, so that the server's
// next packet can still reach the client, whose answer is then reset. It is also
// the least time between two sweeps that only tidy up.
const resetTime = time.Second

// cutting is the reasons to go through the kernel's connections, which is a sweep.
type cutting struct {
	fallen          []exitID // exits that have gone down
	edits           []editedRules
	newEndpoints    bool
	newInterception bool
	resetting       bool // the last sweep has marked connections as cut
	rejecting       bool // the rules have rejected a packet of a cut connection

	last    time.Time
	failing bool
}

// isWaiting reports whether a sweep is to follow the last one.
func (cut *cutting) isWaiting() bool { return cut.resetting || cut.rejecting }

// note logs the first of a run of failures. Steering goes on without the cutting.
func (cut *cutting) note(err error) {
	if err != nil && !cut.failing {
		diag.Log.Warningf("steer: %v; connections that should be cut are left to time out", err)
	}
	cut.failing = err != nil
}

func (c *controller) sweepIfDue(ctx context.Context) {
	cut := &c.cutting
	urgent := len(cut.fallen)+len(cut.edits) > 0 || cut.newEndpoints || cut.newInterception || c.marks.anyRetiring()
	if urgent || cut.isWaiting() && time.Since(cut.last) >= resetTime {
		c.sweep(ctx)
	}
}

// sweep cuts the connections whose exit is down or gone, or that an edit has given
// another. It moves those of the other retiring slots, and then frees these slots.
func (c *controller) sweep(ctx context.Context) {
	cut, moves := &c.cutting, map[slot]slot{}
	for s, used := range c.marks.slots {
		// The probes of an exit that is down must go on, so its own slot is swept only once.
		if e := c.exitWith(used.exit); e != nil && e.isDown && (!used.own || slices.Contains(cut.fallen, e.id)) {
			moves[s] = cutSlot
		} else if used.retiring {
			moves[s] = c.marks.successor(s)
		}
	}
	endpoints, own, resetting := c.table.endpointSet, c.network.ownAddresses(), false
	isEdited := c.changedByEdits(ctx)
	cut.note(conntrack.Revise(ctx, func(flow conntrack.Flow) conntrack.Change {
		s := c.marks.slot(flow.Mark)
		next, moved := moves[s]
		if isEdited(flow, s) {
			next = cutSlot
		}
		used := c.marks.slots[s]
		// A tunnel's own packets are steered into it until its endpoint is known.
		swallowed := used != nil && !used.own && used.exit != directID && endpoints.Contains(flow.Destination.Addr())
		// A client that asks from one port for ever would never be decided again.
		isQuery := s == interceptSlot || len(c.policy.Intercepts) > 0 && isForeignQuery(flow, own)
		switch {
		case s == cutSlot && time.Since(cut.last) < resetTime, next == cutSlot && flow.TCP && flow.Live:
			resetting, next = true, cutSlot
		case s == cutSlot, next == cutSlot, swallowed, cut.newInterception && isQuery:
			return conntrack.Change{Delete: true}
		case !moved:
			return conntrack.Change{}
		}
		return conntrack.Change{Mark: c.marks.mark(next), Mask: uint32(c.marks.mask)}
	}))
	for _, edit := range cut.edits {
		close(edit.done)
	}
	*cut = cutting{resetting: resetting, last: time.Now(), failing: cut.failing}
	if c.marks.anyRetiring() {
		c.marks.dropRetiring()
		c.routing.outdated, c.table.outdated = true, true
		c.nudge()
	}
}

// isForeignQuery reports whether a flow is UDP from one other machine to another's
// port 53. One that awaits its first reply does not count, since that would be lost.
func isForeignQuery(flow conntrack.Flow, own setbuilder.Set) bool {
	return flow.UDP && flow.Live && flow.Destination.Port() == dnsPort && !own.Contains(flow.Source) && !own.Contains(flow.Destination.Addr())
}

// forget takes our bits out of every connection's mark. It deletes the connections
// that cannot go on without them.
func (m marks) forget(ctx context.Context) error {
	if m.mask == 0 {
		return nil
	}
	return conntrack.Revise(ctx, func(flow conntrack.Flow) conntrack.Change {
		switch s := m.slot(flow.Mark); {
		case s == undecided:
			return conntrack.Change{}
		case s == cutSlot, s == interceptSlot, m.slots[s] != nil && m.slots[s].exit != directID:
			return conntrack.Change{Delete: true}
		}
		return conntrack.Change{Mask: uint32(m.mask)}
	})
}

func (m marks) endInterception(ctx context.Context) error {
	return conntrack.Revise(ctx, func(flow conntrack.Flow) conntrack.Change {
		return conntrack.Change{Delete: m.slot(flow.Mark) == interceptSlot}
	})
}
