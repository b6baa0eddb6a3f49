package devices

import (
	"context"
	"maps"
	"net"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/sys/rtnl"
)

// farAway has an address of each family that only a default route leads to. They are
// for documentation, and nothing is sent to them.
var farAway = [...]netip.Addr{netip.MustParseAddr("203.0.113.254"), netip.MustParseAddr("3fff:fff::1")}

func eachNeighbour(ctx context.Context, visit func(netip.Addr, net.HardwareAddr)) error {
	neighbours, err := rtnl.Neighbours(ctx)
	var gateways [][6]byte
	for _, addr := range farAway {
		gateways = append(gateways, neighbours[rtnl.GatewayTowards(ctx, addr)])
	}
	for _, addr := range slices.SortedFunc(maps.Keys(neighbours), netip.Addr.Compare) {
		if hardware := neighbours[addr]; !slices.Contains(gateways, hardware) {
			visit(addr, hardware[:])
		}
	}
	return err
}
