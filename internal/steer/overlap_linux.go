package steer

import (
	"context"
	"fmt"
	"net/netip"
	"reflect"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
	"github.com/portalset/portalset/setbuilder"
)

// overlaps gathers the networks of this machine that overlap a pool.
type overlaps struct {
	pools     []netip.Prefix
	addresses []rtnl.Address
	networks  []netip.Prefix
}

func overlapsOf(pools []netip.Prefix, addresses []rtnl.Address) *overlaps {
	o := &overlaps{pools: pools, addresses: addresses}
	for _, a := range addresses {
		o.add(a.Network)
	}
	return o
}

func (o *overlaps) add(network netip.Prefix) {
	if slices.ContainsFunc(o.pools, network.Overlaps) {
		o.networks = append(o.networks, network)
	}
}

// addRoute takes a route of the main table. One that discards packets, or that leads to
// this machine, reaches no network.
func (o *overlaps) addRoute(r rtnl.Route) {
	leadsAway := func(hop rtnl.Hop) bool {
		const loopbackIndex = 1
		return hop.Device.Index > loopbackIndex && !slices.ContainsFunc(o.addresses, func(a rtnl.Address) bool { return a.Own == hop.Gateway })
	}
	if r.Prefix.Bits() >= shortestLocal && slices.ContainsFunc(o.pools, r.Prefix.Overlaps) && slices.ContainsFunc(r.Hops(), leadsAway) {
		o.add(r.Prefix)
	}
}

// describeOverlap names the first of the networks that overlaps a pool, or returns "".
func describeOverlap(pools, networks []netip.Prefix) string {
	for _, network := range networks {
		if at := slices.IndexFunc(pools, network.Overlaps); at >= 0 {
			return fmt.Sprintf("the pool %s overlaps the local network %s", pools[at], network)
		}
	}
	return ""
}

// CheckPools returns an error if a pool overlaps a network of this machine, unless it is
// among the excused ones. If the kernel does not say, there is none.
func CheckPools(cfg *corefile.Config, excused ...netip.Prefix) error {
	option := &cfg.Steering.Pool
	pools := slices.DeleteFunc(slices.Clone(option.Prefixes), func(p netip.Prefix) bool { return slices.Contains(excused, p) })
	if len(pools) == 0 {
		return nil
	}
	socket, err := nlsock.Open(unix.NETLINK_ROUTE, 0)
	if err != nil {
		return nil
	}
	defer socket.Close()
	addresses, _ := rtnl.Addresses(context.Background(), socket)
	found := overlapsOf(pools, addresses)
	_ = rtnl.EachRoute(context.Background(), socket, unix.RT_TABLE_MAIN, found.addRoute)
	if text := describeOverlap(pools, found.networks); text != "" {
		return option.Errorf("%s; choose other space with map_pool", text)
	}
	return nil
}

// tellMappings keeps the table from giving out what the network has made unusable, and
// logs an overlap when it begins and ends. Before is the last step's view, or nil.
func (c *controller) tellMappings(before, v *view) {
	if before == nil {
		before = &view{}
	}
	if c.mapped.wanted.exists && (!reflect.DeepEqual(before.spared, v.spared) || !reflect.DeepEqual(before.pools, v.pools)) {
		c.steering.Mappings().FollowNetwork(setbuilder.Minimise(c.network.overlaps...))
	}
	switch v.PoolOverlap {
	case before.PoolOverlap:
	case "":
		diag.Log.Info("map: the pool no longer overlaps a local network")
	default:
		diag.Log.Warningf("map: %s; that part of the pool is not used, and a reload is refused until map_pool names other space", v.PoolOverlap)
	}
}
