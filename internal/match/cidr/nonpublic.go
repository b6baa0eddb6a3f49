package cidr

import (
	"net/netip"
	"slices"
	"sync"
)

// NonPublic returns the prefixes that portals neither learn nor serve by default.
// Documentation ranges count as public, so that examples and tests work.
func NonPublic() []netip.Prefix { return slices.Clone(nonPublic()) }

var nonPublic = sync.OnceValue(func() (prefixes []netip.Prefix) {
	for _, text := range []string{
		"0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16",
		"172.16.0.0/12", "192.0.0.0/24", "192.168.0.0/16", "198.18.0.0/15", "224.0.0.0/3",
		"::/3", "2001:2::/48", "4000::/2", "8000::/1", // all but 2000::/3, and its space for benchmarks
	} {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	return prefixes
})

// IsNonPublic reports whether addr lies in [NonPublic].
func IsNonPublic(addr netip.Addr) bool {
	return slices.ContainsFunc(nonPublic(), func(p netip.Prefix) bool { return p.Contains(addr) })
}
