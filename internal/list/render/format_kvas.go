package render

import "github.com/portalset/portalset/internal/list/shaping"

var kvasFormat = Format{Data: everyKind, write: joinedBy("\n", func(e shaping.Entry, dst []byte) []byte {
	dst = append(dst, "kvas add "...)
	if e.Prefix.IsValid() {
		return e.Prefix.AppendTo(dst)
	}
	return append(e.AppendTo(dst), " Y"...)
})}
