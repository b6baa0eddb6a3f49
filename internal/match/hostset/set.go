// Package hostset holds large sets of single addresses in little memory: 4
// bytes for IPv4 and 16 for IPv6. As in net/netip, an IPv4-mapped address is
// IPv6.
package hostset

import (
	"iter"
	"net/netip"
	"slices"
)

// Set is an immutable set of addresses. The zero value is empty.
type Set struct {
	// Both are sorted and free of repeats, and may be shared between sets.
	v4 []host4
	v6 []host6
}

// Len returns the number of addresses.
func (s Set) Len() int { return len(s.v4) + len(s.v6) }

// IPv4 returns the set's IPv4 addresses, without copying them.
func (s Set) IPv4() Set { return Set{v4: s.v4} }

// IPv6 returns the set's IPv6 addresses, without copying them.
func (s Set) IPv6() Set { return Set{v6: s.v6} }

// Contains reports whether a is in the set.
func (s Set) Contains(a netip.Addr) (found bool) {
	if a.Is4() {
		_, found = slices.BinarySearch(s.v4, pack4(a))
	} else if a.Is6() {
		_, found = slices.BinarySearchFunc(s.v6, pack6(a), host6.compare)
	}
	return found
}

// All yields the addresses in numeric order, IPv4 first.
func (s Set) All() iter.Seq[netip.Addr] {
	return func(yield func(netip.Addr) bool) {
		for _, h := range s.v4 {
			if !yield(h.addr()) {
				return
			}
		}
		for _, h := range s.v6 {
			if !yield(h.addr()) {
				return
			}
		}
	}
}

// Prefixes returns each address as a /32 or a /128, in the order of [Set.All].
func (s Set) Prefixes() []netip.Prefix {
	prefixes := make([]netip.Prefix, 0, s.Len())
	for addr := range s.All() {
		prefixes = append(prefixes, netip.PrefixFrom(addr, addr.BitLen()))
	}
	return prefixes
}

// Equal reports whether two sets hold the same addresses.
func (s Set) Equal(other Set) bool {
	return slices.Equal(s.v4, other.v4) && slices.Equal(s.v6, other.v6)
}

// Within yields the addresses that lie in p, in numeric order.
func (s Set) Within(p netip.Prefix) iter.Seq[netip.Addr] { return s.Inside(p).All() }

// CountWithin returns how many addresses lie in p.
func (s Set) CountWithin(p netip.Prefix) int { return s.Inside(p).Len() }

// Inside returns the addresses that lie in p, without copying them.
func (s Set) Inside(p netip.Prefix) Set {
	start4, end4 := span(s.v4, p)
	start6, end6 := span(s.v6, p)
	return Set{v4: s.v4[start4:end4], v6: s.v6[start6:end6]}
}

// Without returns the addresses outside holes, which must be sorted and
// disjoint. It costs a binary search for each hole and a copy of what is kept.
// A family that loses nothing is shared, not copied.
func (s Set) Without(holes []netip.Prefix) Set {
	return Set{v4: without(s.v4, holes), v6: without(s.v6, holes)}
}

func without[T packed](hosts []T, holes []netip.Prefix) []T {
	var kept [][]T
	for _, hole := range holes {
		if start, end := span(hosts, hole); start < end {
			kept = append(kept, hosts[:start])
			hosts = hosts[end:]
		}
	}
	if kept == nil {
		return hosts
	}
	return slices.Concat(append(kept, hosts)...)
}
