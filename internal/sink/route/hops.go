//go:build linux

package route

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

// hops are the next hops of one route.
type hops []rtnl.Hop

// nextHops are those of each address family.
type nextHops struct {
	ipv4, ipv6 hops
	note       string // for the status
}

// findNextHops looks up the devices of the sink's gateways. With no gateway, the
// device itself is the next hop.
func findNextHops(ctx context.Context, socket *nlsock.Socket, gateways []corefile.Neighbour, devName string) (next nextHops, err error) {
	if len(gateways) == 0 {
		dev, err := rtnl.FindDevice(ctx, socket, devName)
		next.ipv4 = hops{{Device: dev}}
		if dev.HasIPv6 {
			next.ipv6 = next.ipv4
		} else {
			next.note = fmt.Sprintf("IPv6 is off on the device %q", devName)
		}
		return next, err
	}
	for _, gateway := range gateways {
		via := gateway.Addr
		h := rtnl.Hop{Gateway: via.WithZone("")}
		if name := cmp.Or(gateway.Device, devName); name != "" {
			if h.Device, err = rtnl.FindDevice(ctx, socket, name); err != nil {
				return next, err
			}
		} else if via.Is6() && via.IsLinkLocalUnicast() {
			return next, fmt.Errorf("the gateway %v is link-local, so it needs dev", via)
		}
		family := &next.ipv6
		if via.Is4() {
			family = &next.ipv4
		}
		if !slices.Contains(*family, h) {
			*family = append(*family, h)
		}
	}
	return next, nil
}

func (next nextHops) to(p netip.Prefix) hops {
	if p.Addr().Is4() {
		return next.ipv4
	}
	return next.ipv6
}

func (next nextHops) equal(other nextHops) bool {
	return slices.Equal(next.ipv4, other.ipv4) && slices.Equal(next.ipv6, other.ipv6)
}

// mayUse reports whether one of our routes may lead through the device of this index.
func (next nextHops) mayUse(index uint32) bool {
	return slices.ContainsFunc(slices.Concat(next.ipv4, next.ipv6), func(h rtnl.Hop) bool { return allowsDevice(h, index) })
}

// allowsDevice is true if h names that device, or leaves the choice to the kernel.
func allowsDevice(h rtnl.Hop, index uint32) bool {
	return h.Device.Index == 0 || h.Device.Index == index
}

func (hs hops) ability() sink.Ability {
	if len(hs) == 0 {
		return sink.Nothing
	}
	return sink.Prefixes
}

// match reports whether a route that the kernel has leads where hs would.
func (hs hops) match(theirs []rtnl.Hop) bool {
	return len(theirs) == len(hs) && !slices.ContainsFunc(hs, func(want rtnl.Hop) bool {
		return !slices.ContainsFunc(theirs, func(got rtnl.Hop) bool {
			return got.Gateway == want.Gateway && allowsDevice(want, got.Device.Index) && (len(hs) == 1 || got.ExtraWeight == want.ExtraWeight)
		})
	})
}

func (hs hops) String() string {
	var words []string
	for _, h := range hs {
		if h.Gateway.IsValid() {
			words = append(words, "via", h.Gateway.String())
		}
		if h.Device.Name != "" {
			words = append(words, "dev", h.Device.Name)
		}
	}
	return strings.Join(words, " ")
}
