package listfile

import (
	"net/netip"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/portalset/portalset/internal/match/cidr"
)

// This file reads v2ray's geosite.dat and geoip.dat. Each is a protobuf message that
// holds categories, and a category has its code and then its names or prefixes.

const (
	firstField = 1<<3 | byte(protowire.BytesType) // the tag of a category, and of its code

	geoSiteSuffix, geoSiteExact = 2, 3
	// geoSitePlaceholder is what we write for an empty list, which v2ray would refuse.
	geoSitePlaceholder = "empty.invalid"
)

// isGeoData reports whether start is a category that begins with its code. The tags are
// line feeds, so the lengths must fit too.
func isGeoData(start []byte) bool {
	if len(start) == 0 || start[0] != firstField {
		return false
	}
	size, n := protowire.ConsumeVarint(start[1:])
	if n < 0 || len(start) < n+2 || start[n+1] != firstField {
		return false
	}
	code, m := protowire.ConsumeBytes(start[n+2:])
	if m < 0 || len(code) == 0 || uint64(1+m) > size || slices.ContainsFunc(code, func(c byte) bool { return c <= ' ' }) {
		return false
	}
	return controlBytes(string(start)) > 0 || uint64(1+m) == size && len(code) < ' '
}

func (r *reader) readGeoData() error {
	return r.decode("geosite or geoip", func(d *decoder) {
		for d.ok() && !d.atEnd() {
			if d.byte() != firstField {
				d.failf("it holds something other than categories")
			}
			d.geoCategory(d.uvarint())
		}
	})
}

func (d *decoder) geoCategory(size uint64) {
	r := d.list
	// field reads the start of the next field. Its value is a number, or else a length.
	field := func() (number protowire.Number, isBytes bool, value uint64) {
		tag := d.uvarint()
		number, kind := protowire.DecodeTag(tag)
		isBytes, value = kind == protowire.BytesType, d.uvarint()
		used := uint64(protowire.SizeVarint(tag) + protowire.SizeVarint(value))
		if !isBytes && kind != protowire.VarintType || used > size || isBytes && value > size-used {
			d.failf("a field does not fit its category")
			return 0, false, 0
		}
		size -= used
		if isBytes {
			size -= value
		}
		return number, isBytes, value
	}
	number, isBytes, length := field()
	if number != 1 || !isBytes {
		d.failf("a category does not start with its code")
	}
	code := strings.ToLower(string(d.bytes(length)))
	defer r.leave()
	// A pick of CODE@ATTRIBUTE takes only the names that have the attribute.
	byAttribute := slices.ContainsFunc(r.parts.pick, func(picked string) bool { return hasPrefix(picked, code+"@") })
	if !r.enter(code) && !byAttribute {
		d.skip(size)
		return
	}
	category, inverse := r.trial(), false
	for size > 0 && d.ok() {
		switch number, isBytes, value := field(); {
		case number == 2 && isBytes:
			d.addGeoItem(category, code, byAttribute, d.bytes(value))
		case isBytes:
			d.skip(value)
		case number == 3:
			inverse = value != 0
		}
	}
	r.leave()
	r.addBoxRule(boxRule{reader: category, inverted: inverse}, 0)
}

// geoItem is a name of a geosite file, or a prefix of a geoip file.
type geoItem struct {
	kind, bits uint64
	address    []byte
	name       string
	attributes []string
}

func (d *decoder) addGeoItem(category *reader, code string, byAttribute bool, data []byte) {
	item, ok := parseGeoItem(data)
	addr, isAddress := netip.AddrFromSlice(item.address)
	if !ok || item.address != nil && (!isAddress || item.bits > uint64(addr.BitLen())) {
		d.failf("the category %.60q has a broken entry", code)
	}
	if byAttribute {
		parts := []string{code}
		for _, attribute := range item.attributes {
			parts = append(parts, code+"@"+attribute)
		}
		category.enter(parts...)
	}
	switch {
	case d.err != nil, item.kind == geoSiteExact && item.name == geoSitePlaceholder:
	case isAddress:
		category.add(entry{prefix: cidr.Unmap(netip.PrefixFrom(addr, int(item.bits))).Masked()})
	case item.kind == geoSiteSuffix:
		category.skip(category.addParsed(parseSuffix(item.name)))
	case item.kind == geoSiteExact:
		category.skip(category.addParsed(parseFullName(item.name)))
	default:
		_ = category.unsupported()
	}
	d.fail(category.entries.Err)
}

// parseGeoItem tells the two kinds of item apart by the types of their fields.
func parseGeoItem(data []byte) (item geoItem, ok bool) {
	for len(data) > 0 {
		number, kind, size := protowire.ConsumeField(data)
		if size < 0 {
			return item, false
		}
		_, _, tag := protowire.ConsumeTag(data)
		value := data[tag:size]
		data = data[size:]
		if kind == protowire.BytesType {
			value, _ = protowire.ConsumeBytes(value)
		}
		switch isBytes := kind == protowire.BytesType; {
		case number == 1 && isBytes:
			item.address = value
		case number == 1:
			item.kind, _ = protowire.ConsumeVarint(value)
		case number == 2 && isBytes:
			item.name = string(value)
		case number == 2:
			item.bits, _ = protowire.ConsumeVarint(value)
		case number == 3 && len(value) > 0 && value[0] == firstField:
			key, _ := protowire.ConsumeString(value[1:])
			item.attributes = append(item.attributes, key)
		}
	}
	return item, true
}
