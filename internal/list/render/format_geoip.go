package render

import (
	"iter"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/setbuilder"
)

// geoIPFormat is v2ray's geoip.dat, with an entry for each member that has data
// and for each such portal's group.
var geoIPFormat = Format{
	Data: addressKinds, ContentType: binaryContentType, Extension: "dat", Attachment: "iplist.dat", Binary: true,
	write: func(dst []byte, r Request) []byte {
		byCode := map[string][]shaping.Member{}
		for _, m := range r.List.Members {
			if m.Entries(r.Data).Len() == 0 {
				continue
			}
			own, group := geoIPCode(m.Name), geoIPCode(m.Group)
			byCode[own] = append(byCode[own], m)
			if !m.IsSet {
				byCode[group] = append(byCode[group], m)
			}
		}
		if len(byCode) == 0 { // v2ray refuses an empty file
			byCode[geoIPCode(r.Name)] = nil
		}
		for _, code := range slices.Sorted(maps.Keys(byCode)) {
			dst = r.appendGeoIPEntry(dst, code, uniteAddresses(byCode[code], r.Data))
		}
		return dst
	},
}

// geoIPCode keeps "@", which occurs in the names of iplist's portals. A proxy reads
// it as syntax only in a geosite rule.
func geoIPCode(name string) string { return geoCode(strings.ToUpper(name), "") }

func uniteAddresses(members []shaping.Member, data shaping.Data) shaping.Entries {
	hosts, prefixes := make([]hostset.Set, len(members)), make([]setbuilder.Set, len(members))
	for i, m := range members {
		part := m.Entries(data)
		hosts[i], prefixes[i] = part.Hosts, part.Prefixes
	}
	return shaping.Entries{Hosts: hostset.Union(hosts...), Prefixes: setbuilder.Union(prefixes...)}
}

// appendGeoIPEntry goes through the fields twice, since their length comes first.
func (r Request) appendGeoIPEntry(dst []byte, code string, entries shaping.Entries) []byte {
	length, fields := 0, 0
	for field := range geoIPFields(code, entries) {
		length, fields = length+len(field), fields+1
	}
	r.Tally.add(fields - 1) // the first is the code
	dst = protowire.AppendVarint(protowire.AppendTag(dst, 1, protowire.BytesType), uint64(length))
	for field := range geoIPFields(code, entries) {
		dst = append(r.spill(dst), field...)
	}
	return dst
}

// geoIPFields yields the code and then each prefix, in a buffer that it reuses.
func geoIPFields(code string, entries shaping.Entries) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		field := appendProtoBytes(nil, 1, []byte(code))
		if !yield(field) {
			return
		}
		var address, item []byte
		var prefixes []netip.Prefix
		for span := range joinedRanges(entries) {
			prefixes = span.AppendPrefixes(prefixes[:0])
			for _, p := range prefixes {
				address, _ = p.Addr().AppendBinary(address[:0]) // it never fails
				item = appendProtoNumber(appendProtoBytes(item[:0], 1, address), 2, p.Bits())
				field = appendProtoBytes(field[:0], 2, item)
				if !yield(field) {
					return
				}
			}
		}
	}
}
