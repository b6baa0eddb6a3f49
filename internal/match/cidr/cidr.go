// Package cidr reads prefixes as people write them, and knows which address
// space is not public.
package cidr

import (
	"fmt"
	"math/bits"
	"net/netip"
	"strconv"
	"strings"
)

// Parse reads a prefix or a bare address, which means that host. It masks host
// bits, and applies [Unmap].
func Parse(text string) (netip.Prefix, error) {
	addrText, lengthText, hasLength := strings.Cut(strings.TrimSpace(text), "/")
	addr, err := netip.ParseAddr(addrText)
	if err != nil || addr.Zone() != "" {
		return netip.Prefix{}, fmt.Errorf("%q is not an address or a prefix", text)
	}
	bits := addr.BitLen()
	if hasLength {
		length, err := strconv.ParseUint(lengthText, 10, 8)
		if err != nil || int(length) > bits {
			return netip.Prefix{}, fmt.Errorf("%q is not a prefix: its length must be from 0 to %d", text, bits)
		}
		bits = int(length)
	}
	return Unmap(netip.PrefixFrom(addr, bits)).Masked(), nil
}

// Host returns the prefix that holds addr alone.
func Host(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

// Covers reports whether inner lies wholly inside outer.
func Covers(outer, inner netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
}

// Widen returns the prefix of the given length that holds addr.
func Widen(addr netip.Addr, bits int) netip.Prefix { return netip.PrefixFrom(addr, bits).Masked() }

// CommonBits returns how many leading bits two addresses of one family share.
func CommonBits(a, b netip.Addr) int {
	x, y := a.As16(), b.As16()
	for i := range x {
		if differing := x[i] ^ y[i]; differing != 0 {
			return i*8 + bits.LeadingZeros8(differing) - (128 - a.BitLen())
		}
	}
	return a.BitLen()
}
