package render

import "github.com/portalset/portalset/internal/list/shaping"

// singBoxFormat is a rule-set in source form. sing-box refuses a rule with no
// items, so an empty list has no rule.
var singBoxFormat = Format{Data: everyKind, ContentType: "application/json", Extension: "json", write: func(dst []byte, r Request) []byte {
	entries := r.List.Entries(r.Data)
	dst = append(dst, `{"version":1,"rules":[`...)
	if entries.Len() > 0 {
		dst = appendEach(dst, "{}", singBoxItems(entries), func(dst []byte, item singBoxItem) []byte {
			dst = r.appendJoined(append(appendKey(dst, item.key), '['), item.entries, ",", func(e shaping.Entry, dst []byte) []byte {
				return append(e.AppendTo(append(dst, '"')), '"')
			})
			return append(dst, ']')
		})
	}
	return append(dst, "]}"...)
}}

type singBoxItem struct {
	key     string
	entries shaping.Entries
}

// singBoxItems sorts the entries into the fields of one rule, and leaves out the empty fields.
func singBoxItems(entries shaping.Entries) (items []singBoxItem) {
	var exact, suffixes shaping.Entries
	for _, rule := range entries.Domains {
		if rule.Full {
			exact.Domains = append(exact.Domains, rule)
		} else {
			suffixes.Domains = append(suffixes.Domains, rule)
		}
	}
	entries.Domains = nil
	for _, item := range []singBoxItem{{"domain", exact}, {"domain_suffix", suffixes}, {"ip_cidr", entries}} {
		if item.entries.Len() > 0 {
			items = append(items, item)
		}
	}
	return items
}
