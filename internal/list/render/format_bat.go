package render

import (
	"encoding/binary"
	"net/netip"
	"strconv"

	"github.com/portalset/portalset/internal/list/shaping"
)

// batFormat is for Keenetic, where the user picks the interface on upload.
var batFormat = Format{Data: []shaping.Data{shaping.CIDR4, shaping.IP4}, Extension: "bat", write: joinedBy("\n", func(e shaping.Entry, dst []byte) []byte {
	dst = e.Prefix.Addr().AppendTo(append(dst, "route add "...))
	return append(appendNetmask(append(dst, " mask "...), e.Prefix), " 0.0.0.0"...)
})}

// appendNetmask writes p's length as an address, for IPv6 in eight whole groups.
func appendNetmask(dst []byte, p netip.Prefix) []byte {
	if p.Addr().Is4() {
		var mask [4]byte
		binary.BigEndian.PutUint32(mask[:], ^uint32(0)<<(32-p.Bits()))
		return netip.AddrFrom4(mask).AppendTo(dst)
	}
	for end := 16; end <= 128; end += 16 {
		group := ^uint16(0) << max(end-p.Bits(), 0)
		dst = append(strconv.AppendUint(dst, uint64(group), 16), ':')
	}
	return dst[:len(dst)-1]
}
