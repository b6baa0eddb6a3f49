package render

import (
	"slices"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/domain"
)

// singBoxFormat is a rule-set in source form. sing-box refuses a rule with no
// items, so an empty list has no rule.
var singBoxFormat = Format{Data: everyKind, ContentType: "application/json", Extension: "json", writesExceptions: true, write: func(dst []byte, r Request) []byte {
	entries := r.List.Entries(r.Data)
	dst = append(dst, `{"version":1,"rules":[`...)
	if entries.Layers != nil {
		dst = r.appendSingBoxLayers(dst, entries.Layers)
	} else if entries.Len() > 0 {
		dst = r.appendSingBoxRule(dst, entries)
	}
	return append(dst, "]}"...)
}}

func (r Request) appendSingBoxRule(dst []byte, entries shaping.Entries) []byte {
	return appendEach(dst, "{}", singBoxItems(entries), func(dst []byte, item singBoxItem) []byte {
		dst = r.appendJoined(append(appendKey(dst, item.key), '['), item.entries, ",", func(e shaping.Entry, dst []byte) []byte {
			return append(e.AppendTo(append(dst, '"')), '"')
		})
		return append(dst, ']')
	})
}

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

// appendSingBoxLayers writes a rule for each layer that adds names, less the layer after it.
func (r Request) appendSingBoxLayers(dst []byte, layers [][]shaping.Branch) []byte {
	separator := ""
	for pair := range slices.Chunk(layers, 2) {
		dst, separator = append(dst, separator...), ","
		if len(pair) == 1 {
			dst = r.appendSingBoxLayer(dst, pair[0], "}")
			continue
		}
		dst = r.appendSingBoxLayer(append(dst, `{"type":"logical","mode":"and","rules":[`...), pair[0], "},")
		dst = r.appendSingBoxLayer(dst, pair[1], `,"invert":true}]}`)
	}
	return dst
}

func (r Request) appendSingBoxLayer(dst []byte, layer []shaping.Branch, end string) []byte {
	var names shaping.Entries
	for _, branch := range layer {
		rule := domain.Rule{Name: branch.Name, Full: !branch.Below}
		if !branch.Self {
			rule.Name = "." + rule.Name // such a suffix leaves out the name itself
		}
		names.Domains = append(names.Domains, rule)
	}
	dst = r.appendSingBoxRule(dst, names)
	return append(dst[:len(dst)-len("}")], end...)
}
