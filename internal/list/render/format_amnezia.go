package render

import "github.com/portalset/portalset/internal/list/shaping"

var amneziaFormat = Format{Data: everyKind, ContentType: "application/json", Extension: "json", write: func(dst []byte, r Request) []byte {
	entries := r.List.Entries(r.Data)
	if entries.Len() == 0 {
		return append(dst, "[]"...)
	}
	dst = r.appendJoined(append(dst, "[\n"...), entries, ",\n", func(e shaping.Entry, dst []byte) []byte {
		dst = appendJSONText(append(dst, "    {\n        \"hostname\": "...), e)
		return append(dst, ",\n        \"ip\": \"\"\n    }"...)
	})
	return append(dst, "\n]"...)
}}
