package render

import (
	"iter"
	"net/netip"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/list/shaping"
)

const binaryContentType = "application/octet-stream"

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
