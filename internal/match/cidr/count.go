package cidr

import (
	"math"
	"math/bits"
	"net/netip"
)

// Count returns the number of addresses in p, or the largest uint64 if there
// are more. That is enough to compare with any threshold.
func Count(p netip.Prefix) uint64 {
	hostBits := p.Addr().BitLen() - p.Bits()
	if hostBits >= 64 {
		return math.MaxUint64
	}
	return 1 << hostBits
}

// AddCounts adds two counts, stopping at the largest uint64.
func AddCounts(a, b uint64) uint64 {
	if sum, carry := bits.Add64(a, b, 0); carry == 0 {
		return sum
	}
	return math.MaxUint64
}
