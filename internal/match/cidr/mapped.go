package cidr

import (
	"net/netip"
	"slices"
)

// Mapped is the IPv4-mapped space. An entry for a part of it names IPv4 addresses, as
// the log of a dual-stack server does. An entry for all of it is a usual line of an
// IPv6 bogon list, and does not mean all of IPv4.
var Mapped = netip.MustParsePrefix("::ffff:0:0/96")

// Unmap turns a prefix that is a part of [Mapped] into IPv4. It keeps host bits.
func Unmap(p netip.Prefix) netip.Prefix {
	if p.Addr().Is4In6() && p.Bits() > Mapped.Bits() {
		return netip.PrefixFrom(p.Addr().Unmap(), p.Bits()-Mapped.Bits())
	}
	return p
}

// UnmapRange is [Unmap] for the ends of a range. A range that reaches out of [Mapped]
// stays IPv6.
func UnmapRange(first, last netip.Addr) (netip.Addr, netip.Addr) {
	whole := first == Mapped.Addr() && last.Is4In6() && !last.Next().Is4In6()
	if whole || first.Unmap().Is6() || last.Unmap().Is6() {
		return first, last
	}
	return first.Unmap(), last.Unmap()
}

// WithoutMapped returns the prefixes that lie outside [Mapped], or are wider. The
// others match no address, and many programs would misread them as IPv4. It reuses
// the memory of prefixes.
func WithoutMapped(prefixes []netip.Prefix) []netip.Prefix {
	return slices.DeleteFunc(prefixes, func(p netip.Prefix) bool { return Covers(Mapped, p) })
}
