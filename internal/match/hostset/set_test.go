package hostset

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
)

func build(addrs ...netip.Addr) Set {
	var b Builder
	for _, a := range addrs {
		b.Add(a)
	}
	return b.Set()
}

// randomAddr draws from few addresses, so that they repeat, and those at both
// ends of each family and of each word.
func randomAddr(random *rand.Rand) netip.Addr {
	pick := func() byte { return []byte{0, 1, 255}[random.IntN(3)] }
	if random.IntN(2) == 0 {
		return netip.AddrFrom4([4]byte{pick(), pick(), pick(), pick()})
	}
	return netip.AddrFrom16([16]byte{0: pick(), 7: pick(), 8: pick(), 15: pick()})
}

func randomAddrs(random *rand.Rand, most int) []netip.Addr {
	addrs := make([]netip.Addr, random.IntN(most+1))
	for i := range addrs {
		addrs[i] = randomAddr(random)
	}
	return addrs
}

func randomPrefix(random *rand.Rand) netip.Prefix {
	a := randomAddr(random)
	return netip.PrefixFrom(a, random.IntN(a.BitLen()+1))
}

func randomHoles(random *rand.Rand) (holes []netip.Prefix) {
	for range random.IntN(12) {
		if p := randomPrefix(random).Masked(); !slices.ContainsFunc(holes, p.Overlaps) {
			holes = append(holes, p)
		}
	}
	slices.SortFunc(holes, netip.Prefix.Compare)
	return holes
}

// slowSet is the model: the addresses that pass keep, sorted and once each.
func slowSet(addrs []netip.Addr, keep func(netip.Addr) bool) (kept []netip.Addr) {
	for _, a := range addrs {
		if keep(a) && !slices.Contains(kept, a) {
			kept = append(kept, a)
		}
	}
	slices.SortFunc(kept, netip.Addr.Compare)
	return kept
}

func expect(t *testing.T, what string, s Set, want []netip.Addr) {
	t.Helper()
	if got := slices.Collect(s.All()); !slices.Equal(got, want) || s.Len() != len(want) {
		t.Fatalf("%s: got %v of length %d, want %v", what, got, s.Len(), want)
	}
}

func TestSetAgreesWithSlowModel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		addrs := randomAddrs(random, 80)
		s := build(addrs...)
		expect(t, "IPv4", s.IPv4(), slowSet(addrs, netip.Addr.Is4))
		expect(t, "IPv6", s.IPv6(), slowSet(addrs, netip.Addr.Is6))
		if a := randomAddr(random); s.Contains(a) != slices.Contains(addrs, a) {
			t.Fatalf("Contains(%v) is %v for %v", a, s.Contains(a), addrs)
		}
		p := randomPrefix(random)
		if got, want := slices.Collect(s.Within(p)), slowSet(addrs, p.Contains); !slices.Equal(got, want) {
			t.Fatalf("Within(%v) = %v, want %v", p, got, want)
		}
		holes := randomHoles(random)
		expect(t, "Without", s.Without(holes), slowSet(addrs, func(a netip.Addr) bool {
			return !slices.ContainsFunc(holes, func(hole netip.Prefix) bool { return hole.Contains(a) })
		}))
		expect(t, "the set itself", s, slowSet(addrs, netip.Addr.IsValid))
	}
}

func TestUnionAgreesWithSlowModel(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 500 {
		parts := make([][]netip.Addr, random.IntN(12))
		sets := make([]Set, len(parts))
		for i := range parts {
			parts[i] = randomAddrs(random, 20)
			sets[i] = build(parts[i]...)
		}
		expect(t, "Union", Union(sets...), slowSet(slices.Concat(parts...), netip.Addr.IsValid))
		for i := range parts {
			expect(t, "an input", sets[i], slowSet(parts[i], netip.Addr.IsValid))
		}
	}
}

var (
	low4, high4 = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	low6, high6 = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")
)

func TestSetOutlivesChangesToItsBuilder(t *testing.T) {
	var b Builder
	b.Add(high4)
	b.Add(high6)
	first := b.Set()
	b.Reset()
	b.Add(low4)
	b.Add(low6)
	expect(t, "the second set", b.Set(), []netip.Addr{low4, low6})
	expect(t, "the first set", first, []netip.Addr{high4, high6})
}

func TestZeroValuesMatchNothing(t *testing.T) {
	s := build(netip.Addr{}, netip.IPv6Unspecified())
	expect(t, "Without", s.Without([]netip.Prefix{{}}), []netip.Addr{netip.IPv6Unspecified()})
	if s.Contains(netip.Addr{}) || slices.Collect(s.Within(netip.Prefix{})) != nil {
		t.Error("the zero address or prefix was taken for ::")
	}
}

func TestAllStopsWhenAsked(t *testing.T) {
	addrs := []netip.Addr{low4, high4, low6, high6}
	for want := 1; want <= len(addrs); want++ {
		got := 0
		build(addrs...).All()(func(netip.Addr) bool { got++; return got < want })
		if got != want {
			t.Errorf("got %d addresses, want %d", got, want)
		}
	}
}

func TestUnchangedSetsAreShared(t *testing.T) {
	s := build(low4, high4, low6, high6)
	for name, got := range map[string]Set{
		"Without": s.Without([]netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}),
		"Union":   Union(Set{}, s, Set{}),
	} {
		if &got.v4[0] != &s.v4[0] || &got.v6[0] != &s.v6[0] {
			t.Errorf("%s made a copy", name)
		}
	}
}

func TestContainsDoesNotAllocate(t *testing.T) {
	s := build(low4, low6)
	var found bool
	if allocs := testing.AllocsPerRun(10, func() { found = s.Contains(low4) && s.Contains(low6) }); allocs != 0 || !found {
		t.Errorf("found is %v after %v allocations", found, allocs)
	}
}
