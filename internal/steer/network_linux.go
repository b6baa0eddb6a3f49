package steer

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
	"github.com/portalset/portalset/setbuilder"
)

const (
	// shortestLocal is the length from which a route of the main table counts as a
	// local network. The two /1 routes by which some tunnels take everything do not.
	shortestLocal = 8
	// After a reading of the main table comes a pause this many times as long.
	readPauseFactor = 20
)

// network is the machine's own addresses and routes, as they were last read.
type network struct {
	addresses   []rtnl.Address
	local       setbuilder.Set // what the main table reaches by a route of its own
	overlaps    []netip.Prefix // the networks that overlap a pool
	rpFilterAll uint32

	changed  bool // since the last reading
	nextRead time.Time
}

// readNetwork reads the network again if the kernel has told of a change. Pauses
// keep a busy routing daemon from making that expensive.
func (c *controller) readNetwork(ctx context.Context) (err error) {
	n, k := &c.network, c.kernel
	c.takeNotices(ctx)
	start := time.Now()
	if !n.changed || start.Before(n.nextRead) {
		return nil
	}
	if n.addresses, err = rtnl.Addresses(ctx, k.routes); err != nil {
		return fmt.Errorf("reading the addresses: %w", err)
	}
	if n.rpFilterAll, err = rtnl.RPFilterOfAll(ctx, k.routes); err != nil {
		return fmt.Errorf("reading rp_filter: %w", err)
	}
	var local []netip.Prefix
	found := overlapsOf(c.policy.Config.Steering.Pool.Prefixes, n.addresses)
	err = rtnl.EachRoute(ctx, k.routes, unix.RT_TABLE_MAIN, func(r rtnl.Route) {
		if r.Prefix.Bits() >= shortestLocal {
			local = append(local, r.Prefix)
		}
		found.addRoute(r)
	})
	if err != nil {
		return fmt.Errorf("reading the main routing table: %w", err)
	}
	n.local, n.overlaps, n.changed = setbuilder.Minimise(local...).Merge(), found.networks, false
	c.routing.outdated, c.table.outdated = true, true
	// On a busy machine even a short table takes a while, which must not delay the next change.
	n.nextRead = time.Now().Add(min(readPauseFactor*time.Since(start), time.Duration(len(local))*time.Millisecond/10))
	return nil
}

func (c *controller) takeNotices(ctx context.Context) {
	if err := c.kernel.notices.Receive(ctx, func(nlsock.Message) { c.network.changed = true }); err != nil {
		c.network.changed = true // some notices were lost
	}
}

// addressOn returns our address in the network that addr belongs to, if there is one.
func (n *network) addressOn(addr netip.Addr) (best rtnl.Address, found bool) {
	for _, a := range n.addresses {
		if a.Network.Contains(addr) && a.Network.Bits() > best.Network.Bits() {
			best, found = a, true
		}
	}
	return best, found
}

// hasAddress reports whether a device has an address of the family that is not link-local.
func (n *network) hasAddress(index uint32, f family) bool {
	for _, a := range n.addresses {
		if a.Index == index && familyOf(a.Own) == f && !a.Own.IsLinkLocalUnicast() {
			return true
		}
	}
	return false
}

func (n *network) ownAddresses() setbuilder.Set {
	own := make([]netip.Addr, len(n.addresses))
	for i, a := range n.addresses {
		own[i] = a.Own
	}
	return hostSet(own)
}
