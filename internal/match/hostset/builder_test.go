package hostset

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestRadixSortAgreesWithComparisonSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, size := range []int{0, 511, 512, 20_000} {
		for _, mask := range []host4{0xffffffff, 0xff0000ff, 3} {
			hosts := make([]host4, size)
			for i := range hosts {
				hosts[i] = host4(random.Uint32()) & mask
			}
			want := slices.Sorted(slices.Values(hosts))
			if sort4(hosts); !slices.Equal(hosts, want) {
				t.Errorf("%d hosts under the mask %x are sorted wrongly", size, mask)
			}
		}
	}
}
