package setbuilder

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
)

// Merge joins neighbours into the fewest prefixes that cover the same addresses.
func (s Set) Merge() Set {
	merged := make([]netip.Prefix, 0, s.Len())
	for p := range s.All() {
		merged = appendMerged(merged, p)
	}
	if len(merged) < cap(merged)/4 {
		merged = slices.Clone(merged) // a small set must not hold a large one's memory
	}
	return fromSorted(merged)
}

// appendMerged appends p, joined with the entries before it as far as they allow.
func appendMerged(merged []netip.Prefix, p netip.Prefix) []netip.Prefix {
	for n := len(merged); n > 0 && merged[n-1].Bits() == p.Bits() && p.Bits() > 0; n-- {
		parent := cidr.Widen(p.Addr(), p.Bits()-1)
		if merged[n-1].Addr() != parent.Addr() {
			break
		}
		merged, p = merged[:n-1], parent
	}
	return append(merged, p)
}

// mergesInto reports whether [Set.Merge] would leave limit entries at most.
func (s Set) mergesInto(limit int) bool {
	const mayYetJoin = 128 // one of each length
	var merged []netip.Prefix
	for p := range s.All() {
		merged = appendMerged(merged, p)
		if len(merged)-mayYetJoin > limit {
			return false
		}
	}
	return len(merged) <= limit
}

// Aggregate merges, but keeps the entries of parent's family strictly narrower
// than parent: a fully covered /16 gives two /17s. The covered addresses stay
// the same. An entry that would give more than 65,536 pieces stays whole.
func (s Set) Aggregate(parent netip.Prefix) Set {
	var entries []netip.Prefix
	for p := range s.Merge().All() {
		if p.Addr().BitLen() == parent.Addr().BitLen() {
			entries = cidr.AppendNarrower(entries, p, parent.Bits())
		} else {
			entries = append(entries, p)
		}
	}
	return fromSorted(entries)
}

// Tier is a rule of [Set.Collapse] for one size of bucket.
type Tier struct {
	IPv6      bool   // the family that it applies to
	Bits      int    // the prefix length of a bucket
	Threshold uint64 // the covered addresses that claim a bucket; 0 claims none
}

// Collapse claims each bucket in which the set covers at least the tier's threshold of
// addresses: the whole bucket replaces the entries in it. It only ever adds addresses.
// Tiers run in the order given, each on the result of the one before, so put the
// narrow ones first.
func (s Set) Collapse(tiers ...Tier) Set {
	for _, tier := range tiers {
		if tier.Threshold > 0 && tier.Bits >= 0 {
			s = Union(s, s.denseBuckets(tier))
		}
	}
	return s
}

func (s Set) denseBuckets(tier Tier) Set {
	var dense []netip.Prefix
	var bucket netip.Prefix
	var count uint64
	for p := range s.All() {
		if p.Addr().Is6() != tier.IPv6 || p.Bits() <= tier.Bits {
			continue
		}
		if !bucket.Contains(p.Addr()) {
			bucket, count = cidr.Widen(p.Addr(), tier.Bits), 0
		}
		before := count
		count = cidr.AddCounts(count, cidr.Count(p))
		if before < tier.Threshold && count >= tier.Threshold {
			dense = append(dense, bucket)
		}
	}
	return fromSorted(dense)
}
