// Package prefixmodel is prefix arithmetic that is slow and plain enough to
// trust by reading. Tests hold the fast code to it.
package prefixmodel

import (
	"math/big"
	"math/rand/v2"
	"net/netip"
	"slices"
)

// Inside reports whether inner lies wholly in outer.
func Inside(inner, outer netip.Prefix) bool {
	return outer.Overlaps(inner) && outer.Bits() <= inner.Bits()
}

// Holds reports whether any of the prefixes holds addr.
func Holds(prefixes []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// Minimise sorts, and drops each prefix that lies inside another.
func Minimise(prefixes []netip.Prefix) (kept []netip.Prefix) {
	for _, p := range prefixes {
		if !slices.ContainsFunc(prefixes, func(q netip.Prefix) bool { return q != p && Inside(p, q) }) {
			kept = append(kept, p)
		}
	}
	slices.SortFunc(kept, netip.Prefix.Compare)
	return slices.Compact(kept)
}

func halves(p netip.Prefix) []netip.Prefix {
	high := p.Addr().AsSlice()
	high[p.Bits()/8] |= 0x80 >> (p.Bits() % 8)
	highAddr, _ := netip.AddrFromSlice(high)
	return []netip.Prefix{netip.PrefixFrom(p.Addr(), p.Bits()+1), netip.PrefixFrom(highAddr, p.Bits()+1)}
}

// Merge replaces two halves by their whole until no such pair is left.
func Merge(prefixes []netip.Prefix) []netip.Prefix {
	prefixes = Minimise(prefixes)
	for i := 0; i+1 < len(prefixes); i++ {
		whole := netip.PrefixFrom(prefixes[i].Addr(), max(prefixes[i].Bits()-1, 0)).Masked()
		if slices.Equal(prefixes[i:i+2], halves(whole)) {
			prefixes, i = slices.Replace(prefixes, i, i+2, whole), -1
		}
	}
	return prefixes
}

// Aggregate merges, and halves what is no narrower than parent.
func Aggregate(prefixes []netip.Prefix, parent netip.Prefix) []netip.Prefix {
	prefixes = Merge(prefixes)
	for i := 0; i < len(prefixes); i++ {
		for p := prefixes[i]; p.Addr().Is4() == parent.Addr().Is4() && p.Bits() <= parent.Bits() && !p.IsSingleIP(); p = prefixes[i] {
			prefixes = slices.Replace(prefixes, i, i+1, halves(p)...)
		}
	}
	return prefixes
}

// Subtract halves each prefix until no piece has a hole in it.
func Subtract(prefixes, holes []netip.Prefix) (rest []netip.Prefix) {
	for _, p := range prefixes {
		switch {
		case slices.ContainsFunc(holes, func(hole netip.Prefix) bool { return Inside(p, hole) }):
		case slices.ContainsFunc(holes, p.Overlaps):
			rest = append(rest, Subtract(halves(p), holes)...)
		default:
			rest = append(rest, p)
		}
	}
	return rest
}

// Collapse claims each bucket of one family that holds threshold addresses.
func Collapse(prefixes []netip.Prefix, ipv6 bool, bits int, threshold uint64) []netip.Prefix {
	prefixes = Minimise(prefixes)
	counts := map[netip.Prefix]*big.Int{}
	for _, p := range prefixes {
		if p.Addr().Is6() == ipv6 && p.Bits() > bits && threshold > 0 {
			bucket := netip.PrefixFrom(p.Addr(), bits).Masked()
			size := new(big.Int).Lsh(big.NewInt(1), uint(p.Addr().BitLen()-p.Bits()))
			if count := counts[bucket]; count != nil {
				size.Add(size, count)
			}
			counts[bucket] = size
		}
	}
	for bucket, count := range counts {
		if count.Cmp(new(big.Int).SetUint64(threshold)) >= 0 {
			prefixes = append(prefixes, bucket)
		}
	}
	return Minimise(prefixes)
}

// RandomPrefix returns a prefix inside base with at most maxHostBits host bits.
// The base's own host bits must lie in its last two bytes.
func RandomPrefix(random *rand.Rand, base netip.Prefix, maxHostBits int) netip.Prefix {
	bytes := base.Addr().AsSlice()
	offset := random.IntN(1 << (base.Addr().BitLen() - base.Bits()))
	bytes[len(bytes)-2] |= byte(offset >> 8)
	bytes[len(bytes)-1] |= byte(offset)
	addr, _ := netip.AddrFromSlice(bytes)
	// The smaller of two draws, so that narrow prefixes are the most common.
	hostBits := min(random.IntN(maxHostBits+1), random.IntN(maxHostBits+1))
	return netip.PrefixFrom(addr, addr.BitLen()-hostBits).Masked()
}
