package render

import (
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/setbuilder"
)

// geoIPFormat is v2ray's geoip.dat, with an entry for each member that has data
// and for each such portal's group.
var geoIPFormat = Format{
	Data: addressKinds, ContentType: binaryContentType, Extension: "dat", Attachment: "iplist.dat", Binary: true,
	write: func(dst []byte, r Request) []byte {
		byCode := map[string][]shaping.Entries{}
		for _, m := range r.List.Members {
			entries := m.Entries(r.Data)
			if entries.Len() == 0 {
				continue
			}
			own, group := geoIPCode(m.Name), geoIPCode(m.Group)
			byCode[own] = append(byCode[own], entries)
			if !m.IsSet {
				byCode[group] = append(byCode[group], entries)
			}
		}
		if len(byCode) == 0 { // v2ray refuses an empty file
			byCode[geoIPCode(r.Name)] = nil
		}
		for _, code := range slices.Sorted(maps.Keys(byCode)) {
			dst = appendProtoBytes(dst, 1, geoIPEntry(code, uniteAddresses(byCode[code])))
		}
		return dst
	},
}

// geoIPCode keeps "@", which occurs in the names of iplist's portals. A proxy reads
// it as syntax only in a geosite rule.
func geoIPCode(name string) string { return geoCode(strings.ToUpper(name), "") }

func uniteAddresses(parts []shaping.Entries) shaping.Entries {
	hosts, prefixes := make([]hostset.Set, len(parts)), make([]setbuilder.Set, len(parts))
	for i, part := range parts {
		hosts[i], prefixes[i] = part.Hosts, part.Prefixes
	}
	return shaping.Entries{Hosts: hostset.Union(hosts...), Prefixes: setbuilder.Union(prefixes...)}
}

func geoIPEntry(code string, entries shaping.Entries) []byte {
	entry := appendProtoBytes(nil, 1, []byte(code))
	var item []byte
	var prefixes []netip.Prefix
	for span := range joinedRanges(entries) {
		prefixes = span.AppendPrefixes(prefixes[:0])
		for _, p := range prefixes {
			item = appendProtoNumber(appendProtoBytes(item[:0], 1, p.Addr().AsSlice()), 2, p.Bits())
			entry = appendProtoBytes(entry, 2, item)
		}
	}
	return entry
}
