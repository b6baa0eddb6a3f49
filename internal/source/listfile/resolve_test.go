package listfile

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
)

type signedPrefix struct {
	netip.Prefix
	negated bool
}

func slowContains(entries []signedPrefix, addr netip.Addr) (contained bool) {
	longest := -1
	for _, e := range entries {
		if e.Contains(addr) && (e.Bits() > longest || e.Bits() == longest && e.negated) {
			longest, contained = e.Bits(), !e.negated
		}
	}
	return contained
}

func TestAddressesAgreeWithASlowModel(t *testing.T) {
	var space []netip.Addr
	for i := range 64 {
		space = append(space, netip.MustParseAddr(fmt.Sprint("192.0.2.", i)), netip.MustParseAddr(fmt.Sprintf("2001:db8::%x", i)))
	}
	random := rand.New(rand.NewPCG(3, 4))
	for range 1000 {
		var entries []signedPrefix
		var texts [2]string
		for range random.IntN(24) {
			addr := space[random.IntN(len(space))]
			e := signedPrefix{netip.PrefixFrom(addr, addr.BitLen()-random.IntN(7)).Masked(), random.IntN(3) == 0}
			entries = append(entries, e)
			texts[random.IntN(2)] += map[bool]string{true: "!"}[e.negated] + e.String() + "\n"
		}
		hosts, zones := Addresses(mustParse(t, texts[0]), mustParse(t, texts[1]))
		for _, addr := range space {
			got := hosts.Contains(addr) || slices.ContainsFunc(zones.Prefixes(), func(p netip.Prefix) bool { return p.Contains(addr) })
			if got != slowContains(entries, addr) {
				t.Fatalf("%q: %s is contained: %v", texts, addr, got)
			}
		}
	}
}
