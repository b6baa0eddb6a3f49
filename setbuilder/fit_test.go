package setbuilder

import (
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"net/netip"
	"testing"

	"github.com/portalset/portalset/internal/match/cidr"
)

// bruteForce tries every way to cover the entries in order, each line being any
// prefix around the first entry that is left. It returns the fewest addresses
// for each number of lines, and knows nothing of tries.
func bruteForce(entries []netip.Prefix, avoid Set, widest int) map[int]*big.Int {
	best := map[int]*big.Int{}
	var try func(next, lines int, size *big.Int)
	try = func(next, lines int, size *big.Int) {
		if next == len(entries) {
			if best[lines] == nil || size.Cmp(best[lines]) < 0 {
				best[lines] = size
			}
			return
		}
		for bits, covered := entries[next].Bits(), next; bits >= 0; bits-- {
			line := cidr.Widen(entries[next].Addr(), bits)
			if bits < entries[next].Bits() && (bits < widest || avoid.Overlapping(line).Len() > 0 || next > 0 && line.Overlaps(entries[next-1])) {
				break
			}
			before := covered
			for covered < len(entries) && line.Overlaps(entries[covered]) {
				covered++
			}
			if covered > before { // a wider line around the same entries is only worse
				try(covered, lines+1, new(big.Int).Add(size, Minimise(line).Size()))
			}
		}
	}
	try(0, 0, new(big.Int))
	return best
}

// scattered sets a few of the given bits, so that prefixes nest and tie.
func scattered(random *rand.Rand, count int, base netip.Addr, bits []int) Set {
	var prefixes []netip.Prefix
	for range count {
		raw := base.AsSlice()
		for _, bit := range bits {
			raw[bit/8] |= byte(random.IntN(2)) << (7 - bit%8)
		}
		addr, _ := netip.AddrFromSlice(raw)
		prefixes = append(prefixes, netip.PrefixFrom(addr, addr.BitLen()-max(0, random.IntN(6)-3)))
	}
	return Minimise(prefixes...)
}

func TestFitEqualsABruteForceSearch(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	spaces := []struct {
		base netip.Addr
		bits []int
	}{
		{netip.IPv4Unspecified(), []int{26, 27, 28, 29, 30, 31}},
		{netip.IPv4Unspecified(), []int{0, 1, 9, 20, 21, 30, 31}},
		{netip.IPv6Unspecified(), []int{121, 122, 123, 124, 125, 126, 127}},
		{netip.IPv6Unspecified(), []int{0, 2, 31, 63, 64, 65, 126, 127}},
	}
	for round := range 1200 {
		space := spaces[round%len(spaces)]
		set := scattered(random, 2+random.IntN(15), space.base, space.bits)
		avoid := scattered(random, random.IntN(3), space.base, space.bits)
		widest := random.IntN(2) * space.bits[random.IntN(4)]
		costs := bruteForce(set.Prefixes(), avoid.Subtract(set), widest)
		var want *big.Int
		least := set.Len()
		for lines := range costs {
			least = min(least, lines)
		}
		for limit := 0; limit <= set.Len(); limit++ {
			if cost := costs[limit]; cost != nil && (want == nil || cost.Cmp(want) < 0) {
				want = cost
			}
			got, err := set.Fit(limit, FitOptions{avoid, widest, widest})
			about := fmt.Sprintf("%v into %d, avoiding %v, widest %d: got %v, %v", set, limit, avoid, widest, got, err)
			if want == nil {
				if !errors.Is(err, LimitError{limit, least}) {
					t.Fatalf("%s; want a least of %d", about, least)
				}
			} else if err != nil || got.Len() > limit || got.Size().Cmp(want) != 0 || set.Subtract(got).Len() > 0 ||
				got.Subtract(avoid.Subtract(set)).String() != got.String() {
				t.Fatalf("%s; want %v addresses", about, want)
			}
		}
	}
}

func parseSet(texts ...string) Set {
	var prefixes []netip.Prefix
	for _, text := range texts {
		p, _ := cidr.Parse(text)
		prefixes = append(prefixes, p)
	}
	return Minimise(prefixes...)
}

func TestFitSharesTheLimitAndBreaksTiesLow(t *testing.T) {
	v4 := []string{"192.0.2.0", "192.0.2.2", "192.0.2.64", "192.0.2.66"}
	for _, tt := range []struct {
		name    string
		v6      []string
		limit   int
		options FitOptions
		want    string
	}{
		{name: "a tie", limit: 3, want: "192.0.2.0/30 192.0.2.64/32 192.0.2.66/32"},
		{name: "halves", v6: []string{"::1", "::3", "::f"}, limit: 4, want: "192.0.2.0/30 192.0.2.64/30 ::/126 ::f/128"},
		{name: "IPv6 leaves some", v6: []string{"::1"}, limit: 4, want: "192.0.2.0/30 192.0.2.64/32 192.0.2.66/32 ::1/128"},
		{
			name: "IPv4 leaves some", v6: []string{"::1", "::3", "::11", "::21", "::31", "::41", "::51"}, limit: 10,
			want: "192.0.2.0/32 192.0.2.2/32 192.0.2.64/32 192.0.2.66/32 ::/126 ::11/128 ::21/128 ::31/128 ::41/128 ::51/128",
		},
		{
			name: "IPv6 needs more", v6: []string{"::1", "::3", "::f"}, limit: 4, options: FitOptions{WidestIPv6: 128},
			want: "192.0.2.0/25 ::1/128 ::3/128 ::f/128",
		},
	} {
		if got, err := parseSet(append(tt.v6, v4...)...).Fit(tt.limit, tt.options); err != nil || got.String() != tt.want {
			t.Errorf("%s: got %v, %v; want %s", tt.name, got, err, tt.want)
		}
	}
}

func TestALargeFitIsWithinATenthOfAPercent(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	for _, set := range []Set{
		scattered(random, 16_000, netip.IPv4Unspecified(), []int{2, 3, 4, 5, 6, 9, 10, 11, 12, 15, 20, 21, 22, 28, 29, 31}),
		scattered(random, 16_000, netip.IPv6Unspecified(), []int{2, 3, 4, 5, 6, 30, 31, 32, 45, 46, 47, 63, 64, 100, 126, 127}),
	} {
		const limit = exactUpTo + 1
		got, err := set.Fit(limit, FitOptions{})
		exact, _ := set.Fit(exactUpTo, FitOptions{})
		f := newFitter(set, Set{}, 0)
		price := f.root.size()
		for f.linesAt(price.shifted(1)) <= limit {
			price = price.shifted(1)
		}
		best := Minimise(f.best(limit, price)...).Size()
		allowed := new(big.Int).Add(best, new(big.Int).Div(best, big.NewInt(1000)))
		if err != nil || got.Len() > limit || set.Subtract(got).Len() > 0 || got.Size().Cmp(allowed) > 0 || best.Cmp(exact.Size()) > 0 {
			t.Errorf("%d lines cover %v, %v; the best is %v", got.Len(), got.Size(), err, best)
		}
	}
}

// With even spacing the cheap and the costly cut lie far apart, and the exact
// programme would take minutes.
func TestEvenlySpacedEntriesNeedNoExactFit(t *testing.T) {
	var prefixes []netip.Prefix
	for i := range 200_000 {
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(i >> 15), byte(i >> 7), byte(i << 1)}), 24))
	}
	set := Minimise(prefixes...)
	f := newFitter(set, Set{}, 0)
	cheap, costly := f.bracket(150_000)
	if lines, isNear := f.nearBest(150_000, cheap, costly); !isNear || len(lines) > 150_000 || set.Subtract(Minimise(lines...)).Len() > 0 {
		t.Errorf("got %d lines, near: %v", len(lines), isNear)
	}
}
