package render

import "github.com/portalset/portalset/internal/list/shaping"

var kvasFormat = Format{Data: everyKind, write: func(dst []byte, r Request) []byte {
	return appendJoined(dst, r.List.Entries(r.Data), "\n", func(e shaping.Entry, dst []byte) []byte {
		if dst = append(dst, "kvas add "...); e.Prefix.IsValid() {
			return e.Prefix.AppendTo(dst)
		}
		return append(e.AppendTo(dst), " Y"...)
	})
}}
