package render

import (
	"iter"
	"net/netip"

	"github.com/portalset/portalset/internal/list/shaping"
)

// familyPart is what a list holds of one family, with hosts as prefixes.
type familyPart struct {
	is6     bool
	entries shaping.Entries
}

// familyParts returns a part for each family that was asked for, even an empty
// one: a script must clear that family, and leave the other alone.
func familyParts(r Request) []familyPart {
	entries := r.List.Entries(r.Data)
	if r.Data != shaping.CIDR {
		return []familyPart{{is6: r.Data == shaping.CIDR6 || r.Data == shaping.IP6, entries: entries}}
	}
	return []familyPart{
		{entries: shaping.Entries{Prefixes: entries.Prefixes.IPv4()}},
		{entries: shaping.Entries{Prefixes: entries.Prefixes.IPv6()}, is6: true},
	}
}

// word returns the target's word for this family.
func (f familyPart) word(for4, for6 string) string {
	if f.is6 {
		return for6
	}
	return for4
}

func prefixesIn(entries shaping.Entries) iter.Seq[netip.Prefix] {
	return func(yield func(netip.Prefix) bool) {
		for entry := range entries.All() {
			if !yield(entry.Prefix) {
				return
			}
		}
	}
}

// withoutSlashZero is prefixesIn for targets that refuse a /0: they get its halves.
func withoutSlashZero(entries shaping.Entries) iter.Seq[netip.Prefix] {
	return func(yield func(netip.Prefix) bool) {
		for p := range prefixesIn(entries) {
			if p.Bits() == 0 {
				if !yield(netip.PrefixFrom(p.Addr(), 1)) {
					return
				}
				octets := p.Addr().AsSlice()
				octets[0] = 0x80
				upper, _ := netip.AddrFromSlice(octets)
				p = netip.PrefixFrom(upper, 1)
			}
			if !yield(p) {
				return
			}
		}
	}
}

func appendPrefixLines(dst []byte, before string, prefixes iter.Seq[netip.Prefix], after string) []byte {
	for p := range prefixes {
		dst = append(append(p.AppendTo(append(dst, before...)), after...), '\n')
	}
	return dst
}
