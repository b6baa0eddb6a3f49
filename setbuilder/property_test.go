package setbuilder_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	model "github.com/portalset/portalset/internal/testutil/prefixmodel"
	"github.com/portalset/portalset/setbuilder"
)

// The worlds lie at the ends of both families, where arithmetic overflows.
var worlds = set("0.0.0.0/24 255.255.254.0/23 ::/120 ffff:ffff:ffff:ffff:ffff:ffff:ffff:fe00/119").Prefixes()

func randomPrefixes(random *rand.Rand, n, maxHostBits int) (prefixes []netip.Prefix) {
	for range n {
		prefixes = append(prefixes, model.RandomPrefix(random, worlds[random.IntN(len(worlds))], maxHostBits))
	}
	return prefixes
}

// inRuns returns the set as a builder leaves it, in several runs.
func inRuns(prefixes []netip.Prefix) setbuilder.Set {
	return setbuilder.NewBuilder(setbuilder.Minimise(prefixes...)).Set()
}

func eachAddress(visit func(netip.Addr)) {
	for _, world := range worlds {
		for addr := world.Addr(); world.Contains(addr); addr = addr.Next() {
			visit(addr)
		}
	}
}

func wantEntries(t *testing.T, seed uint64, what string, got setbuilder.Set, want []netip.Prefix) {
	t.Helper()
	if !slices.Equal(got.Prefixes(), want) || got.Len() != len(want) {
		t.Fatalf("seed %d: %s\n got %v\nwant %v", seed, what, got, want)
	}
}

func without(prefixes []netip.Prefix, drop func(netip.Prefix) bool) []netip.Prefix {
	return slices.DeleteFunc(slices.Clone(prefixes), drop)
}

func TestOperationsEqualTheModel(t *testing.T) {
	for seed := range uint64(120) {
		random := rand.New(rand.NewPCG(seed, 1))
		a := randomPrefixes(random, random.IntN(250), int(seed%8))
		b := randomPrefixes(random, random.IntN(120), int(seed%9))
		setA, setB, minA, minB := inRuns(a), inRuns(b), model.Minimise(a), model.Minimise(b)
		region := randomPrefixes(random, 1, 8)[0]
		tier := setbuilder.Tier{IPv6: seed%2 == 0, Bits: 27, Threshold: random.Uint64N(12)}
		if tier.IPv6 {
			tier.Bits = 123
		}
		added, removed := setA.Diff(setB)

		wantEntries(t, seed, "Minimise", setA, minA)
		wantEntries(t, seed, "Union", setbuilder.Union(setA, setbuilder.Set{}, setB), model.Minimise(slices.Concat(a, b)))
		wantEntries(t, seed, "Merge", setA.Merge(), model.Merge(a))
		wantEntries(t, seed, "Aggregate", setA.Aggregate(region), model.Aggregate(a, region))
		wantEntries(t, seed, "Subtract", setA.Subtract(setB), model.Subtract(minA, b))
		wantEntries(t, seed, "Collapse", setA.Collapse(tier), model.Collapse(a, tier.IPv6, tier.Bits, tier.Threshold))
		wantEntries(t, seed, "Overlapping", setA.Overlapping(region), without(minA, func(p netip.Prefix) bool { return !p.Overlaps(region) }))
		wantEntries(t, seed, "IPv4", setA.IPv4(), without(minA, func(p netip.Prefix) bool { return p.Addr().Is6() }))
		wantEntries(t, seed, "IPv6", setA.IPv6(), without(minA, func(p netip.Prefix) bool { return p.Addr().Is4() }))
		wantEntries(t, seed, "Diff added", added, without(minB, func(p netip.Prefix) bool { return slices.Contains(minA, p) }))
		wantEntries(t, seed, "Diff removed", removed, without(minA, func(p netip.Prefix) bool { return slices.Contains(minB, p) }))
	}
}

func TestShapingKeepsTheCoveredAddresses(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 2))
		prefixes := randomPrefixes(random, 150, 4)
		minimised := inRuns(prefixes)
		merged, aggregated := minimised.Merge(), minimised.Aggregate(randomPrefixes(random, 1, 4)[0])
		collapsed := minimised.Collapse(setbuilder.Tier{Bits: 28, Threshold: 5}, setbuilder.Tier{IPv6: true, Bits: 122, Threshold: 20})
		var covered int64
		eachAddress(func(addr netip.Addr) {
			want := model.Holds(prefixes, addr)
			if minimised.Contains(addr) != want || merged.Contains(addr) != want || aggregated.Contains(addr) != want {
				t.Fatalf("seed %d: coverage of %s should stay %v", seed, addr, want)
			}
			if want && !collapsed.Contains(addr) {
				t.Fatalf("seed %d: Collapse lost %s", seed, addr)
			}
			if want {
				covered++
			}
		})
		if size := minimised.Size(); size.Int64() != covered {
			t.Fatalf("seed %d: Size = %v, want %d", seed, size, covered)
		}
	}
}

func TestBuilderEqualsTheModelAndLeavesEarlierSetsAlone(t *testing.T) {
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 3))
		var builder setbuilder.Builder
		var want, wantEarlier []netip.Prefix
		var earlier setbuilder.Set
		for step := range 500 {
			maxHostBits := 1
			if step%25 == 0 {
				maxHostBits = 9
			}
			p := randomPrefixes(random, 1, maxHostBits)[0]
			if random.IntN(4) == 0 {
				builder.Remove(p)
				want = model.Subtract(want, []netip.Prefix{p})
			} else {
				isNew := !slices.ContainsFunc(want, func(q netip.Prefix) bool { return model.Inside(p, q) })
				if builder.Add(p) != isNew {
					t.Fatalf("seed %d, step %d: Add(%s) should report %v", seed, step, p, isNew)
				}
				if isNew {
					want = append(without(want, p.Overlaps), p)
				}
			}
			if random.IntN(20) == 0 {
				wantEntries(t, seed, "an earlier set", earlier, wantEarlier)
				earlier, wantEarlier = builder.Set(), model.Minimise(want)
			}
		}
		wantEntries(t, seed, "the last set", builder.Set(), model.Minimise(want))
	}
}

func TestEdges(t *testing.T) {
	everything := set("0.0.0.0/0 ::/0")
	for _, tc := range []struct {
		name string
		got  setbuilder.Set
		want string
	}{
		{"host bits are masked", set("20.1.2.4/24 20.1.3.0/24"), "20.1.2.0/24 20.1.3.0/24"},
		{"an invalid prefix is left out", setbuilder.Minimise(netip.Prefix{}), ""},
		{"the families never join", set("0.0.0.0/1 128.0.0.0/1 ::/1 8000::/1").Merge(), "0.0.0.0/0 ::/0"},
		{"everything less everything", everything.Subtract(everything), ""},
		{"a host cannot be split", set("192.0.2.1/32").Aggregate(netip.MustParsePrefix("192.0.2.1/32")), "192.0.2.1/32"},
		{"an endless split is not tried", set("2000::/16").Aggregate(netip.MustParsePrefix("2001:db8::/64")), "2000::/16"},
		{"a /64 meets any threshold", set("2001:db8::/64").Collapse(setbuilder.Tier{IPv6: true, Bits: 32, Threshold: 1<<64 - 1}), "2001:db8::/32"},
	} {
		if tc.got.String() != tc.want {
			t.Errorf("%s: got %q, want %q", tc.name, tc.got, tc.want)
		}
	}
}

// Union passes long runs on without a copy, which the small sets above never have.
func TestUnionOfLongRunsEqualsMinimise(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		var sets []setbuilder.Set
		var all []netip.Prefix
		for range 1 + random.IntN(8) {
			first, count, bits := random.IntN(12)*2000, 1+random.IntN(5000), 32
			if random.IntN(3) == 0 {
				count, bits = 1, 21+random.IntN(12)
			}
			var part []netip.Prefix
			for n := first; n < first+count; n++ {
				part = append(part, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}), bits))
			}
			sets, all = append(sets, setbuilder.Minimise(part...)), append(all, part...)
		}
		if got, want := setbuilder.Union(sets...), setbuilder.Minimise(all...); !slices.Equal(got.Prefixes(), want.Prefixes()) {
			t.Fatalf("seed %d: got %d entries, want %d", seed, got.Len(), want.Len())
		}
	}
}
