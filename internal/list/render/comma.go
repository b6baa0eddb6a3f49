package render

import "github.com/portalset/portalset/internal/list/shaping"

var commaFormat = Format{Data: everyKind, write: func(dst []byte, r Request) []byte {
	return appendJoined(dst, r.List.Entries(r.Data), ", ", shaping.Entry.AppendTo)
}}
