package render

import (
	"strings"
	"unicode"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/domain"
)

const (
	geoSiteSuffix, geoSiteExact = 2, 3
	// geoSitePlaceholder fills an empty list, since v2ray refuses a rule that has no names.
	geoSitePlaceholder = "empty.invalid"
	// maxGeoCode keeps a code's length in one byte, where some loaders look for it.
	maxGeoCode = 127
)

// geoSiteFormat is v2ray's geosite.dat, with one entry.
var geoSiteFormat = Format{
	Data: []shaping.Data{shaping.Domains}, ContentType: binaryContentType, Extension: "dat", Binary: true,
	write: func(dst []byte, r Request) []byte {
		rules := r.List.Entries(r.Data).Domains
		if len(rules) == 0 {
			rules = []domain.Rule{{Name: geoSitePlaceholder, Full: true}}
		}
		entry := appendProtoBytes(nil, 1, []byte(geoCode(strings.ToUpper(r.Name), "@")))
		var item []byte
		for _, rule := range rules {
			kind := geoSiteSuffix
			if rule.Full {
				kind = geoSiteExact
			}
			item = appendProtoBytes(appendProtoNumber(item[:0], 1, kind), 2, []byte(rule.Name))
			entry = appendProtoBytes(entry, 2, item)
		}
		return appendProtoBytes(dst, 1, entry)
	},
}

// geoCode makes a name fit to stand in a proxy's routing rule.
func geoCode(name, alsoRefused string) string {
	code := strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) || r == unicode.ReplacementChar || strings.ContainsRune(" ,:!"+alsoRefused, r) {
			return '_'
		}
		return r
	}, name)
	return strings.ToValidUTF8(code[:min(len(code), maxGeoCode)], "")
}

func appendProtoBytes(dst []byte, field protowire.Number, value []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(dst, field, protowire.BytesType), value)
}

// appendProtoNumber leaves a zero out, as proto3 does.
func appendProtoNumber(dst []byte, field protowire.Number, value int) []byte {
	if value == 0 {
		return dst
	}
	return protowire.AppendVarint(protowire.AppendTag(dst, field, protowire.VarintType), uint64(value))
}
