package cidr

import (
	"net/netip"

	"go4.org/netipx"
)

// maxSplitBits bounds a split to 65,536 pieces: an IPv6 /16 cut into /65s
// would never finish.
const maxSplitBits = 16

// AppendNarrower appends p, cut if need be into pieces that are longer than
// bits. A host, or a prefix that would give over 65,536 pieces, stays whole.
func AppendNarrower(dst []netip.Prefix, p netip.Prefix, bits int) []netip.Prefix {
	length := min(bits+1, p.Addr().BitLen())
	if length <= p.Bits() || length-p.Bits() > maxSplitBits {
		return append(dst, p)
	}
	for addr := p.Addr(); p.Contains(addr); {
		piece := netip.PrefixFrom(addr, length)
		dst = append(dst, piece)
		addr = netipx.PrefixLastIP(piece).Next()
	}
	return dst
}
