package cidr

import (
	"net/netip"
	"testing"
)

func TestEmbeddedIPv4FollowsRFC6052(t *testing.T) {
	for _, text := range []string{
		"2001:db8:c000:221::/32", "2001:db8:1c0:2:21::/40", "2001:db8:122:c000:2:2100::/48",
		"2001:db8:122:3c0:0:221::/56", "2001:db8:122:344:c0:2:2100::/64", "2001:db8:122:344::192.0.2.33/96",
	} {
		p := netip.MustParsePrefix(text)
		if got, _ := EmbeddedIPv4(p.Addr(), []netip.Prefix{p.Masked()}); got.String() != "192.0.2.33" {
			t.Errorf("%s: got %s", text, got)
		}
		if got, found := EmbeddedIPv4(netip.IPv6Loopback(), []netip.Prefix{p.Masked()}); found {
			t.Errorf("::1 gave %s", got)
		}
	}
}
