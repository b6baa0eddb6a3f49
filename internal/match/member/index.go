// Package member tells whether an address is in a set, fast enough for every query.
package member

import (
	"net/netip"

	"go4.org/netipx"

	"github.com/portalset/portalset/setbuilder"
)

// Index is an immutable set of addresses. An entry takes about 10 bytes, or 35
// for IPv6. The zero value is empty.
type Index struct {
	v4 table[key4]
	v6 table[key6]
}

// NewIndex takes time in proportion to the entries of set.
func NewIndex(set setbuilder.Set) *Index {
	return &Index{v4: newTable(edgesOf(set.IPv4(), keyOf4)), v6: newTable(edgesOf(set.IPv6(), keyOf6))}
}

// edgesOf returns, in order, the first address of each range and the first address
// after it. An address is in the set if an odd number of edges are at or below it.
func edgesOf[K key[K]](set setbuilder.Set, keyOf func(netip.Addr) K) []K {
	edges := make([]K, 0, 2*set.Len())
	for p := range set.All() {
		if first, n := keyOf(p.Addr()), len(edges); n > 0 && !edges[n-1].less(first) {
			edges = edges[:n-1] // This prefix continues the previous range.
		} else {
			edges = append(edges, first)
		}
		last := p.Addr()
		if !p.IsSingleIP() {
			last = netipx.PrefixLastIP(p)
		}
		if next := last.Next(); next.IsValid() {
			edges = append(edges, keyOf(next))
		}
	}
	if len(edges) < cap(edges)/2 {
		return append([]K(nil), edges...)
	}
	return edges
}

// Contains reports whether the set holds addr. It ignores a zone, takes an
// IPv4-mapped address as IPv4, and does not allocate.
func (x *Index) Contains(addr netip.Addr) bool {
	if addr = addr.Unmap(); addr.Is4() {
		return x.v4.rank(keyOf4(addr))%2 == 1
	}
	return addr.IsValid() && x.v6.rank(keyOf6(addr))%2 == 1
}

// Union tests several indexes as one, so that no combined index has to be built.
type Union []*Index

// Contains reports whether any of the indexes holds addr.
func (u Union) Contains(addr netip.Addr) bool {
	for _, index := range u {
		if index.Contains(addr) {
			return true
		}
	}
	return false
}
