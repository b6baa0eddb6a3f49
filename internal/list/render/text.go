package render

import (
	"slices"

	"github.com/portalset/portalset/internal/list/shaping"
)

var textFormat = Format{Data: everyKind, write: func(dst []byte, r Request) []byte {
	return appendJoined(dst, r.List.Entries(r.Data), "\n", shaping.Entry.AppendTo)
}}

// appendJoined writes each entry, with separator between them and not after the last.
func appendJoined(dst []byte, entries shaping.Entries, separator string, write func(shaping.Entry, []byte) []byte) []byte {
	const usualLength = 16
	dst = slices.Grow(dst, entries.Len()*(usualLength+len(separator)))
	before := ""
	for entry := range entries.All() {
		dst, before = write(entry, append(dst, before...)), separator
	}
	return dst
}
