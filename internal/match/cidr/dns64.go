package cidr

import "net/netip"

// EmbeddedIPv4 returns the IPv4 address inside addr, if it lies under one of
// the DNS64 prefixes. By RFC 6052 its bytes follow the prefix, and skip byte 8.
func EmbeddedIPv4(addr netip.Addr, dns64 []netip.Prefix) (netip.Addr, bool) {
	const reserved = 8
	for _, prefix := range dns64 {
		if !prefix.Contains(addr) {
			continue
		}
		outer, at := addr.As16(), prefix.Bits()/8
		if at <= reserved {
			copy(outer[reserved:], outer[reserved+1:])
		}
		return netip.AddrFrom4([4]byte(outer[at:])), true
	}
	return netip.Addr{}, false
}
