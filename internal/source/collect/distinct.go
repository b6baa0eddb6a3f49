package collect

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/domain"
)

// DistinctRules sorts the rules and drops the repeats, in place.
func DistinctRules(rules []domain.Rule) []domain.Rule {
	slices.SortFunc(rules, domain.Rule.Compare)
	return slices.Compact(rules)
}

// DistinctPrefixes sorts valid prefixes by address, IPv4 and the wider ones first, and
// drops the repeats, in place. It sorts them as numbers, which is several times faster.
func DistinctPrefixes(prefixes []netip.Prefix) []netip.Prefix {
	type number6 struct{ high, low, bits uint64 }
	count4 := 0
	for _, p := range prefixes {
		if p.Addr().Is4() {
			count4++
		}
	}
	v4, v6, order := make([]uint64, 0, count4), make([]number6, 0, len(prefixes)-count4), binary.BigEndian
	for _, p := range prefixes {
		if b, bits := p.Addr().As16(), uint64(p.Bits()); p.Addr().Is4() {
			v4 = append(v4, uint64(order.Uint32(b[12:]))<<8|bits)
		} else {
			v6 = append(v6, number6{order.Uint64(b[:8]), order.Uint64(b[8:]), bits})
		}
	}
	slices.Sort(v4)
	slices.SortFunc(v6, func(a, b number6) int {
		if a.high != b.high {
			return cmp.Compare(a.high, b.high)
		}
		return cmp.Or(cmp.Compare(a.low, b.low), cmp.Compare(a.bits, b.bits))
	})

	prefixes = prefixes[:0]
	for _, n := range slices.Compact(v4) {
		var b [4]byte
		order.PutUint32(b[:], uint32(n>>8))
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom4(b), int(n&0xff)))
	}
	for _, n := range slices.Compact(v6) {
		var b [16]byte
		order.PutUint64(b[:8], n.high)
		order.PutUint64(b[8:], n.low)
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom16(b), int(n.bits)))
	}
	return prefixes
}
