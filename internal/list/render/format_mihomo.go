package render

import "github.com/portalset/portalset/internal/list/shaping"

// mihomoFormat is a rule provider of the behavior ipcidr or domain. mihomo reads
// its YAML a line at a time, and needs each line's end.
var mihomoFormat = Format{Data: everyKind, Extension: "yaml", write: func(dst []byte, r Request) []byte {
	entries := r.List.Entries(r.Data)
	if warning := warningOf(entries); warning != "" {
		dst = append(dst, "# Warning: "+warning+"\n"...)
	}
	if entries.Len() == 0 {
		return append(dst, "payload: []\n"...)
	}
	return r.appendJoined(append(dst, "payload:\n"...), entries, "", func(e shaping.Entry, dst []byte) []byte {
		dst = append(dst, "  - '"...)
		if r.Data == shaping.Domains && !e.Domain.Full {
			dst = append(dst, "+."...)
		}
		e.IsHost = false // mihomo skips an address that has no length
		return append(e.AppendTo(dst), "'\n"...)
	})
}}
