package render

import (
	"iter"
	"net/netip"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/setbuilder"
)

// familyPart is what a list holds of one address family.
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

// withoutSlashZero replaces a /0 by its two halves, for targets that refuse it.
func withoutSlashZero(entries shaping.Entries) shaping.Entries {
	for _, first := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		if p, _ := entries.Prefixes.Lookup(first); p.Bits() == 0 {
			half := setbuilder.Minimise(netip.PrefixFrom(first, 1))
			entries.Prefixes = setbuilder.Union(half, entries.Prefixes.Subtract(half))
		}
	}
	return entries
}

// appendPrefixLines writes a line for each entry. A host is written as a prefix.
func (r Request) appendPrefixLines(dst []byte, before string, entries shaping.Entries, after string) []byte {
	for e := range r.each(entries) {
		dst = append(append(e.Prefix.AppendTo(append(r.spill(dst), before...)), after...), '\n')
	}
	return dst
}

// appendJoined writes each entry, with separator between them and not after the last.
func (r Request) appendJoined(dst []byte, entries shaping.Entries, separator string, write func(shaping.Entry, []byte) []byte) []byte {
	before := ""
	for entry := range r.each(entries) {
		dst, before = write(entry, append(r.spill(dst), before...)), separator
	}
	return dst
}

// joinedBy returns the write function of a format that has nothing but its entries.
func joinedBy(separator string, write func(shaping.Entry, []byte) []byte) func([]byte, Request) []byte {
	return func(dst []byte, r Request) []byte {
		return r.appendJoined(dst, r.List.Entries(r.Data), separator, write)
	}
}

// joinedRanges yields the entries' addresses in order, as ranges that do not touch.
func joinedRanges(entries shaping.Entries) iter.Seq[netipx.IPRange] {
	return func(yield func(netipx.IPRange) bool) {
		var first, last netip.Addr
		for entry := range entries.All() {
			if start := entry.Prefix.Addr(); start != last.Next() {
				if first.IsValid() && !yield(netipx.IPRangeFrom(first, last)) {
					return
				}
				first = start
			}
			last = netipx.PrefixLastIP(entry.Prefix)
		}
		if first.IsValid() {
			yield(netipx.IPRangeFrom(first, last))
		}
	}
}

func countRanges(entries shaping.Entries) (count uint64) {
	for range joinedRanges(entries) {
		count++
	}
	return count
}
