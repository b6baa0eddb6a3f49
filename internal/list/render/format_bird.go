package render

import "github.com/portalset/portalset/internal/list/shaping"

// birdFormat is included in a static protocol, which takes one family.
var birdFormat = Format{
	Data: []shaping.Data{shaping.CIDR4, shaping.CIDR6, shaping.IP4, shaping.IP6}, Extension: "conf",
	write: func(dst []byte, r Request) []byte {
		return r.appendPrefixLines(dst, "route ", r.List.Entries(r.Data), " blackhole;")
	},
}
