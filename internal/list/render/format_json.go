package render

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/replace"
)

// portalFields are the fields that iplist writes for a portal, in its order.
var portalFields = []shaping.Data{
	"name", "group", shaping.Domains, "dns", "timeout", shaping.IP4, shaping.IP6, shaping.CIDR4, shaping.CIDR6, "external", "replace",
}

// jsonFormat spells JSON as PHP does, since iplist's clients may match its text.
var jsonFormat = Format{
	Data: append([]shaping.Data{shaping.CIDR}, portalFields...), DataOptional: true, ContentType: "application/json", Extension: "json",
	write: func(dst []byte, r Request) []byte {
		if len(r.List.Members) == 0 {
			return append(dst, "[]"...)
		}
		return appendEach(dst, "{}", r.List.Members, func(dst []byte, m shaping.Member) []byte {
			dst = appendKey(r.spill(dst), m.Name)
			if r.Data != "" {
				return r.appendField(dst, m, r.Data)
			}
			return appendEach(dst, "{}", portalFields, func(dst []byte, field shaping.Data) []byte {
				return r.appendField(appendKey(dst, string(field)), m, field)
			})
		})
	},
}

func (r Request) appendField(dst []byte, m shaping.Member, field shaping.Data) []byte {
	switch field {
	case "name":
		return appendJSONString(dst, m.Name)
	case "group":
		return appendJSONString(dst, m.Group)
	case "dns":
		return appendEach(dst, "[]", m.DNS, appendJSONString)
	case "timeout":
		return strconv.AppendInt(dst, int64(m.Timeout), 10)
	case "external":
		return appendExternal(dst, m)
	case "replace":
		return r.appendReplace(dst, m.Keys())
	case shaping.CIDR4, shaping.CIDR6:
		return r.appendJSONEntries(dst, m.Zones(field))
	}
	return r.appendJSONEntries(dst, m.Entries(field))
}

func appendExternal(dst []byte, m shaping.Member) []byte {
	urls := map[string][]string{
		"domains": m.External.Domains, "ip4": m.External.IP4, "ip6": m.External.IP6,
		"cidr4": m.External.CIDR4, "cidr6": m.External.CIDR6,
	}
	return appendEach(dst, "{}", strings.Fields("domains ip4 ip6 cidr4 cidr6"), func(dst []byte, field string) []byte {
		return appendEach(appendKey(dst, field), "[]", urls[field], appendJSONString)
	})
}

func (r Request) appendReplace(dst []byte, keys []replace.Key) []byte {
	byFamily := map[string][]replace.Key{}
	for _, key := range keys {
		family := "cidr6"
		if key.Zone.Addr().Is4() {
			family = "cidr4"
		}
		byFamily[family] = append(byFamily[family], key)
	}
	return appendEach(dst, "{}", []string{"cidr4", "cidr6"}, func(dst []byte, family string) []byte {
		return appendEach(appendKey(dst, family), "{}", byFamily[family], func(dst []byte, key replace.Key) []byte {
			return appendEach(appendKey(dst, key.Zone.String()), "[]", key.Values, func(dst []byte, p netip.Prefix) []byte {
				return appendJSONText(r.spill(dst), p)
			})
		})
	})
}

// appendEach writes items between the two characters of brackets, with commas.
func appendEach[T any](dst []byte, brackets string, items []T, write func([]byte, T) []byte) []byte {
	dst = append(dst, brackets[0])
	for i, item := range items {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = write(dst, item)
	}
	return append(dst, brackets[1])
}

func (r Request) appendJSONEntries(dst []byte, entries shaping.Entries) []byte {
	r.Tally.add(entries.Len())
	dst = r.appendJoined(append(dst, '['), entries, ",", func(e shaping.Entry, dst []byte) []byte { return appendJSONText(dst, e) })
	return append(dst, ']')
}

// appendJSONText writes an entry or a prefix, in which only a slash needs an escape.
func appendJSONText[T interface{ AppendTo([]byte) []byte }](dst []byte, value T) []byte {
	start := len(dst)
	dst = value.AppendTo(append(dst, '"'))
	if slash := bytes.IndexByte(dst[start:], '/'); slash >= 0 {
		dst = slices.Insert(dst, start+slash, '\\')
	}
	return append(dst, '"')
}

func appendKey(dst []byte, key string) []byte { return append(appendJSONString(dst, key), ':') }

func appendJSONString(dst []byte, text string) []byte {
	dst = append(dst, '"')
	for _, r := range text {
		switch short := strings.IndexRune("\"\\/\b\f\n\r\t", r); {
		case short >= 0:
			dst = append(dst, '\\', `"\/bfnrt`[short])
		case r < ' ' || r > '~':
			for _, unit := range utf16.AppendRune(nil, r) {
				dst = fmt.Appendf(dst, `\u%04x`, unit)
			}
		default:
			dst = append(dst, byte(r))
		}
	}
	return append(dst, '"')
}
