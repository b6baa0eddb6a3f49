package shaping

import (
	"math"
	"math/big"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/setbuilder"
)

const (
	// A target keeps its lines until they cover this percentage of what the best fit covers.
	maxCoverPercent = 105
	// If the target's lines miss more entries than maxPatches, the best fit replaces them.
	maxPatches = 64
	// In a list with more entries than longList, the search for a pair to join starts nearby.
	longList = 2048
)

// fit sets the entries to lines that cover whole and meet the limit.
func (v *Live) fit(l *List, whole setbuilder.Set, needs Needs) error {
	options := l.fitOptions()
	if needs.Takes.IPv4 == Hosts {
		options.WidestIPv4 = 32
	}
	if needs.Takes.IPv6 == Hosts {
		options.WidestIPv6 = 128
	}
	v.needed = setbuilder.NewBuilder(whole)
	v.limit, v.widest = l.query.Limit, corefile.Widest{IPv4: options.WidestIPv4, IPv6: options.WidestIPv6}
	if needs.Stepwise {
		oneLess := func(n int) int { return max(n-1, min(n, 1)) }
		v.limit = corefile.Limit{Total: oneLess(v.limit.Total), IPv4: oneLess(v.limit.IPv4), IPv6: oneLess(v.limit.IPv6)}
	}
	best, err := fitInto(whole, v.limit, options, setbuilder.Set.Fit)
	if err != nil && needs.Stepwise {
		v.limit = l.query.Limit
		best, err = fitInto(whole, v.limit, options, setbuilder.Set.Fit)
	}
	if err != nil {
		return err
	}
	if best.Len() == whole.Len() || !v.keep(needs.Has, whole, options, l.policy.Withheld) || !isNear(v.Set(), best) {
		v.reset(best)
	}
	return nil
}

// keep starts from the lines that the target has, and drops those that are no longer
// needed or allowed. It reports whether a few changes then make them cover whole.
func (v *Live) keep(has, whole setbuilder.Set, options setbuilder.FitOptions, withheld setbuilder.Set) bool {
	forbidden := options.Avoid.Subtract(whole)
	v.reset(setbuilder.Minimise(slices.DeleteFunc(has.Prefixes(), func(p netip.Prefix) bool {
		if entry, found := whole.Lookup(p.Addr()); found && entry == p {
			return false
		}
		return p.Bits() < v.widest.For(p.Addr()) || whole.Overlapping(p).Len() == 0 || forbidden.Overlapping(p).Len() > 0
	})...))
	patches := 0
	for p := range whole.All() {
		if covers(v.entries, p) {
			continue
		}
		patches++
		if patches > maxPatches {
			return false
		}
		v.add(p, func(Op) {})
	}
	return v.joinToLimit(netip.IPv4Unspecified(), withheld, func(Op) {})
}

// isNear reports whether lines cover little more than best does, in each family.
func isNear(lines, best setbuilder.Set) bool {
	within := func(got, best setbuilder.Set) bool {
		return new(big.Int).Mul(got.Size(), big.NewInt(100)).Cmp(new(big.Int).Mul(best.Size(), big.NewInt(maxCoverPercent))) <= 0
	}
	return within(lines.IPv4(), best.IPv4()) && within(lines.IPv6(), best.IPv6())
}

// joinToLimit joins pairs of entries until the limit holds, and reports whether it does.
func (v *Live) joinToLimit(near netip.Addr, withheld setbuilder.Set, record Recorder) bool {
	in4, in6 := netip.IPv4Unspecified(), netip.IPv6Unspecified()
	if near.Is4() {
		in4 = near
	} else {
		in6 = near
	}
	join := func(near netip.Addr) bool { return v.joinCheapest(near, withheld, record) }
	exceeds := func(count, limit int) bool { return limit > 0 && count > limit }
	for joined := true; joined; {
		switch c := v.count; {
		case exceeds(c.IPv4, v.limit.IPv4):
			joined = join(in4)
		case exceeds(c.IPv6, v.limit.IPv6):
			joined = join(in6)
		case !exceeds(c.Sum(), v.limit.Total):
			return true
		case c.IPv6 > v.limit.Total/2:
			joined = join(in6) || join(in4)
		default:
			joined = join(in4) || join(in6)
		}
	}
	return false
}

// joinCheapest joins one pair of addr's family. In a long list it looks around addr
// first, and further away only if it finds no pair there.
func (v *Live) joinCheapest(addr netip.Addr, withheld setbuilder.Set, record Recorder) bool {
	bits := 0
	if v.count.Sum() > longList {
		bits = addr.BitLen() / 2
	}
	for ; bits >= 0; bits -= 4 {
		if pair := v.cheapestPair(v.entries.Overlapping(cidr.Widen(addr, bits)).Prefixes(), withheld); pair.IsValid() {
			v.add(pair, record)
			return true
		}
		if v.full {
			break
		}
	}
	return false
}

// cheapestPair looks at each prefix that holds exactly two of the entries. Of those
// that are allowed, it returns the one that adds the fewest addresses.
func (v *Live) cheapestPair(entries []netip.Prefix, withheld setbuilder.Set) (best netip.Prefix) {
	size := func(p netip.Prefix) float64 { return math.Ldexp(1, p.Addr().BitLen()-p.Bits()) }
	least := math.Inf(1)
	for i := 1; i < len(entries); i++ {
		low, high := entries[i-1], entries[i]
		pair := cidr.Widen(low.Addr(), cidr.CommonBits(low.Addr(), high.Addr()))
		if cost := size(pair) - size(low) - size(high); cost < least && pair.Bits() >= v.widest.For(pair.Addr()) &&
			(i < 2 || !pair.Overlaps(entries[i-2])) && (i+1 == len(entries) || !pair.Overlaps(entries[i+1])) &&
			withheld.Overlapping(pair).Len()+v.subtracted.Overlapping(pair).Len()+v.avoided.Overlapping(pair).Len() == 0 {
			best, least = pair, cost
		}
	}
	return best
}
