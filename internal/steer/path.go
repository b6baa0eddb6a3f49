package steer

import (
	"net/netip"

	"github.com/portalset/portalset/setbuilder"
)

// family is an address family, as an index.
type family int

const (
	ipv4 family = iota
	ipv6
)

var families = [...]family{ipv4, ipv6}

func familyOf(addr netip.Addr) family {
	if addr.Is4() {
		return ipv4
	}
	return ipv6
}

func (f family) String() string { return [...]string{"IPv4", "IPv6"}[f] }

// everything returns the prefix of the family's default route.
func (f family) everything() netip.Prefix {
	return netip.PrefixFrom([...]netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}[f], 0)
}

// partOf returns the family's entries.
func (f family) partOf(s setbuilder.Set) []netip.Prefix {
	return s.Overlapping(f.everything()).Prefixes()
}

// find returns the first address of the family, or the zero Addr.
func (f family) find(addrs []netip.Addr) netip.Addr {
	for _, addr := range addrs {
		if familyOf(addr) == f {
			return addr
		}
	}
	return netip.Addr{}
}

// hostSet returns the addresses as a set of prefixes.
func hostSet(addrs []netip.Addr) setbuilder.Set {
	prefixes := make([]netip.Prefix, len(addrs))
	for i, addr := range addrs {
		prefixes[i] = netip.PrefixFrom(addr.WithZone(""), addr.BitLen())
	}
	return setbuilder.Minimise(prefixes...)
}

// path is where an exit leads, for each family.
type path [len(families)]hop

// hop is zero for a family that the exit does not carry.
type hop struct {
	device     string
	index, mtu uint32
	gateway    netip.Addr // zero if the device needs none
}

func (h hop) exists() bool { return h.device != "" }
