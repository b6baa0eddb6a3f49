package render

import "github.com/portalset/portalset/internal/list/shaping"

var textFormat = Format{Data: everyKind, write: joinedBy("\n", shaping.Entry.AppendTo)}
