package collect

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
)

func TestDistinctPrefixesAgreesWithAPlainSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var prefixes []netip.Prefix
	for range 5000 {
		bytes := make([]byte, []int{4, 16}[random.IntN(2)])
		for i := range bytes {
			bytes[i] = []byte{0, 0xff}[random.IntN(2)]
		}
		addr, _ := netip.AddrFromSlice(bytes)
		prefixes = append(prefixes, netip.PrefixFrom(addr, random.IntN(addr.BitLen()+1)).Masked())
	}
	want := slices.Compact(slices.SortedFunc(slices.Values(prefixes), netip.Prefix.Compare))
	if got := DistinctPrefixes(prefixes); !slices.Equal(got, want) {
		t.Errorf("got %d prefixes, want %d, or they differ", len(got), len(want))
	}
}
