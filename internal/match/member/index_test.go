package member

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/setbuilder"
)

// shape is a way for the entries of a set to lie.
type shape struct {
	name     string
	space    netip.Prefix
	clusters int // the length of a cluster's prefix
	shortest int
}

var shapes = []shape{
	{"IPv4 spread", netip.MustParsePrefix("0.0.0.0/0"), 0, 24},
	{"IPv4 clustered", netip.MustParsePrefix("0.0.0.0/0"), 14, 30},
	{"IPv6 spread", netip.MustParsePrefix("2000::/3"), 3, 32},
	{"IPv6 clustered", netip.MustParsePrefix("2000::/3"), 48, 64},
	{"IPv6 in one subnet", netip.MustParsePrefix("2001:db8::/64"), 96, 128},
}

func addressIn(random *rand.Rand, p netip.Prefix) netip.Addr {
	raw := p.Addr().AsSlice()
	for i := range raw {
		raw[i] |= byte(random.Uint32()) & (0xff >> max(0, p.Bits()-8*i))
	}
	addr, _ := netip.AddrFromSlice(raw)
	return addr
}

// draw returns entries, and addresses of which half are in them and half near.
func (s shape) draw(entries, probes int) (prefixes []netip.Prefix, addrs []netip.Addr) {
	random := rand.New(rand.NewPCG(1, uint64(entries)))
	clusters := make([]netip.Prefix, 1+entries/500)
	for i := range clusters {
		clusters[i] = cidr.Widen(addressIn(random, s.space), s.clusters)
	}
	near := func() netip.Addr { return addressIn(random, clusters[random.IntN(len(clusters))]) }
	for range entries {
		prefixes = append(prefixes, cidr.Widen(near(), s.shortest+random.IntN(s.space.Addr().BitLen()-s.shortest+1)))
	}
	for range probes / 2 {
		addrs = append(addrs, near(), addressIn(random, prefixes[random.IntN(entries)]))
	}
	return prefixes, addrs
}

func scan(prefixes []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

func TestAnIndexAgreesWithALinearScan(t *testing.T) {
	for _, s := range shapes {
		for _, entries := range []int{1, 16, 17, 100, 2000} {
			prefixes, addrs := s.draw(entries, 500)
			for _, p := range prefixes {
				last := netipx.PrefixLastIP(p)
				addrs = append(addrs, p.Addr().Prev(), p.Addr(), last, last.Next())
			}
			index := NewIndex(setbuilder.Minimise(prefixes...))
			for _, addr := range addrs {
				if got, want := index.Contains(addr), scan(prefixes, addr); got != want {
					t.Fatalf("%s, %d entries: %s: got %v, want %v", s.name, entries, addr, got, want)
				}
			}
		}
	}
}

func TestTheEndsOfEachFamily(t *testing.T) {
	var everyOther []netip.Prefix
	for _, top := range []string{"255.255.255.255", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff", "0.0.0.200", "::c8", "0:0:0:1::40"} {
		for addr, i := netip.MustParseAddr(top), 0; i <= 100; addr, i = addr.Prev().Prev(), i+1 {
			everyOther = append(everyOther, cidr.Host(addr))
		}
	}
	for _, prefixes := range [][]netip.Prefix{
		nil, everyOther, {netip.MustParsePrefix("0.0.0.0/0")}, {netip.MustParsePrefix("::/1"), netip.MustParsePrefix("8000::/1")},
	} {
		index := NewIndex(setbuilder.Minimise(prefixes...))
		for _, p := range everyOther {
			for _, addr := range []netip.Addr{p.Addr(), p.Addr().Next()} {
				if got, want := index.Contains(addr), scan(prefixes, addr); got != want {
					t.Fatalf("%d entries: %s: got %v, want %v", len(prefixes), addr, got, want)
				}
			}
		}
	}
}

func TestAddressesAsSocketsGiveThem(t *testing.T) {
	index := NewIndex(setbuilder.Minimise(netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("fe80::/10")))
	for _, text := range []string{"::ffff:192.0.2.1", "fe80::1%eth0"} {
		addr, found := netip.MustParseAddr(text), false
		if allocations := testing.AllocsPerRun(10, func() { found = index.Contains(addr) }); !found || allocations > 0 {
			t.Errorf("%s: found %v, with %v allocations", text, found, allocations)
		}
	}
}

func BenchmarkLookup(b *testing.B) {
	const (
		probes    = 1 << 20 // so many that the processor's caches cannot hold their paths
		recurring = 1 << 13 // about as many as the cache plugin holds answers
	)
	for _, s := range shapes {
		for _, entries := range []int{1000, 1_000_000} {
			b.Run(fmt.Sprint(s.name, "/", entries), func(b *testing.B) {
				prefixes, addrs := s.draw(entries, probes)
				measure := func(name string, asked int, contains func(netip.Addr) bool) {
					b.Run(name, func(b *testing.B) {
						for i := 0; b.Loop(); i++ {
							contains(addrs[i&(asked-1)])
						}
					})
				}
				index := NewIndex(setbuilder.Minimise(prefixes...))
				measure("index", probes, index.Contains)
				measure("index, recurring addresses", recurring, index.Contains)
				measure("linear scan", probes, func(addr netip.Addr) bool { return scan(prefixes, addr) })
			})
		}
	}
}
