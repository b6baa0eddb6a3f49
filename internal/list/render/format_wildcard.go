package render

import "github.com/portalset/portalset/internal/list/shaping"

var wildcardFormat = Format{Data: []shaping.Data{shaping.Domains}, Wildcard: true, write: func(dst []byte, r Request) []byte {
	const blockLines, betweenBlocks = 300, "\n\n\n\n\n"
	written := 0
	return r.appendJoined(dst, r.List.Entries(r.Data), "\n", func(e shaping.Entry, dst []byte) []byte {
		if written > 0 && written%blockLines == 0 {
			dst = append(dst, betweenBlocks...)
		}
		written++
		return e.AppendTo(dst)
	})
}}
