package catalog

import (
	"fmt"
	"net/netip"
	"strings"
	"unsafe"

	"github.com/portalset/portalset/internal/match/cidr"
)

type family int

const (
	ipv4 family = 4
	ipv6 family = 6
)

func familyOf(addr netip.Addr) family {
	if addr.Is4() {
		return ipv4
	}
	return ipv6
}

// host reads a single address of the family.
func (f family) host(entry []byte) (netip.Addr, error) {
	// A catalog can have a million addresses, so the usual case allocates no string.
	// The unsafe view of entry can escape only into err, which is not returned.
	addr, err := netip.ParseAddr(unsafe.String(unsafe.SliceData(entry), len(entry)))
	if err == nil && familyOf(addr) == f && !addr.Is4In6() && addr.Zone() == "" {
		return addr, nil
	}
	prefix, err := f.prefix(string(entry))
	if err == nil && !prefix.IsSingleIP() {
		err = fmt.Errorf("%q is not a single address: it belongs in cidr%d", entry, f)
	}
	return prefix.Addr(), err
}

// prefix reads a prefix of the family, or an address as a host.
func (f family) prefix(text string) (netip.Prefix, error) {
	prefix, err := cidr.Parse(text)
	if err != nil {
		return netip.Prefix{}, err
	}
	got := familyOf(prefix.Addr())
	if got == f && prefix != cidr.Mapped {
		return prefix, nil
	}
	if f == ipv6 && strings.Contains(text, ":") {
		// iplist saves these from AAAA records, so they must not stop a start.
		return netip.Prefix{}, skipped{fmt.Errorf("%q is IPv4-mapped, and cannot be routed as IPv6", text)}
	}
	return netip.Prefix{}, fmt.Errorf("want IPv%d, got the IPv%d %q", f, got, text)
}
