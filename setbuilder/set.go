// Package setbuilder does arithmetic on sets of IPv4 and IPv6 prefixes.
//
// A [Set] is a list for a router, so its entries matter and not only the
// addresses that they cover. To minimise is to drop each entry that lies inside
// another; neighbours stay apart until [Set.Merge] joins them.
package setbuilder

import (
	"iter"
	"math/big"
	"net/netip"
	"slices"
	"strings"
)

// Set is an immutable list of prefixes that do not overlap, sorted by address
// with IPv4 first. The zero value is empty. It is safe for concurrent use.
type Set struct {
	// runs holds the entries in order: masked, disjoint, and no run empty.
	// Several runs let a Builder change one and share the rest.
	runs [][]netip.Prefix
	// starts has each run's first address, so that a search among many runs need
	// not fetch them from memory. Only a Builder's own set has it.
	starts []netip.Addr
}

// Minimise returns the set of the given prefixes, without those that lie inside
// another. Host bits are masked, and invalid prefixes are left out.
func Minimise(prefixes ...netip.Prefix) Set {
	entries := make([]netip.Prefix, 0, len(prefixes))
	// Large inputs tend to be hosts in order, which need nothing but the copy.
	risingHosts, last := true, netip.Addr{}
	for _, p := range prefixes {
		if p.IsSingleIP() {
			risingHosts, last = risingHosts && last.Less(p.Addr()), p.Addr()
			entries = append(entries, p)
		} else if p.IsValid() {
			risingHosts, entries = false, append(entries, p.Masked())
		}
	}
	if risingHosts {
		return fromSorted(entries)
	}
	slices.SortFunc(entries, compare)
	kept := entries[:0]
	for _, p := range entries {
		if len(kept) == 0 || !kept[len(kept)-1].Contains(p.Addr()) {
			kept = append(kept, p)
		}
	}
	return fromSorted(kept)
}

// compare orders masked prefixes by address, the wider one first.
func compare(a, b netip.Prefix) int {
	if order := a.Addr().Compare(b.Addr()); order != 0 {
		return order
	}
	return a.Bits() - b.Bits()
}

// fromSorted takes over entries, which must be masked, sorted and disjoint.
func fromSorted(entries []netip.Prefix) Set {
	if len(entries) == 0 {
		return Set{}
	}
	return Set{runs: [][]netip.Prefix{entries}}
}

// Len returns the number of entries.
func (s Set) Len() int {
	n := 0
	for _, run := range s.runs {
		n += len(run)
	}
	return n
}

// Size returns the number of addresses covered, in both families together.
func (s Set) Size() *big.Int {
	var byHostBits [129]int64
	for p := range s.All() {
		byHostBits[p.Addr().BitLen()-p.Bits()]++
	}
	size := new(big.Int)
	for hostBits, n := range byHostBits {
		size.Add(size, new(big.Int).Lsh(big.NewInt(n), uint(hostBits)))
	}
	return size
}

// All yields the entries in order.
func (s Set) All() iter.Seq[netip.Prefix] {
	return func(yield func(netip.Prefix) bool) {
		for _, run := range s.runs {
			for _, p := range run {
				if !yield(p) {
					return
				}
			}
		}
	}
}

// Prefixes returns a copy of the entries, in order.
func (s Set) Prefixes() []netip.Prefix { return slices.Concat(s.runs...) }

// String returns the entries with a space between them.
func (s Set) String() string {
	var texts []string
	for p := range s.All() {
		texts = append(texts, p.String())
	}
	return strings.Join(texts, " ")
}
