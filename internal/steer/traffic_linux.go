package steer

import (
	"context"
	"net/netip"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sys/conntrack"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

func (v *view) countConnections(ctx context.Context, client netip.Addr, wanted func(dialled, translated netip.Addr) bool) (ConnectionCount, error) {
	neighbours, err := rtnl.Neighbours(ctx)
	if err != nil {
		return ConnectionCount{}, err
	}
	hardware, isNeighbour := neighbours[client]
	// A device may connect from an address of the other family.
	isClient := func(addr netip.Addr) bool { return addr == client || isNeighbour && neighbours[addr] == hardware }
	exitOf, count := v.controller.exitsByMark(), ConnectionCount{map[string]int{}, map[string]int{}}
	err = conntrack.Each(ctx, func(flow conntrack.Flow) {
		exit := exitOf(flow.Mark)
		switch {
		case exit == "" || !isClient(flow.Source) || !wanted(flow.Destination.Addr(), flow.Translated):
		case flow.Live:
			count.ByExit[exit]++
		case !flow.Replied:
			count.Unanswered[exit]++
		}
	})
	return count, err
}

// exitsByMark returns a function that names the exit of a connection's mark. It gives
// "" for a connection that is being cut, and for an intercepted query.
func (c *controller) exitsByMark() func(mark uint32) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	bits, names := c.marks.mask, map[slot]string{undecided: corefile.Direct, passSlot: corefile.Direct}
	for s, used := range c.marks.slots {
		if e := c.exitWith(used.exit); e != nil {
			names[s] = e.Name.Text
		} else if used.exit == directID {
			names[s] = corefile.Direct
		}
	}
	return func(mark uint32) string { return names[bits.slot(mark)] }
}
