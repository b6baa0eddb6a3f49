package render

import "github.com/portalset/portalset/internal/list/shaping"

var commaFormat = Format{Data: everyKind, write: joinedBy(", ", shaping.Entry.AppendTo)}
