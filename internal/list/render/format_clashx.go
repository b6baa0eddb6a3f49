package render

import "github.com/portalset/portalset/internal/list/shaping"

var clashxFormat = Format{Data: everyKind, write: joinedBy("\n", func(e shaping.Entry, dst []byte) []byte {
	switch {
	case e.Prefix.Addr().Is4():
		return e.Prefix.AppendTo(append(dst, "IP-CIDR,"...))
	case e.Prefix.Addr().Is6():
		return e.Prefix.AppendTo(append(dst, "IP-CIDR6,"...))
	case e.Domain.Full:
		return e.AppendTo(append(dst, "DOMAIN,"...))
	}
	return e.AppendTo(append(dst, "DOMAIN-SUFFIX,"...))
})}
