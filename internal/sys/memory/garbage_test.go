package memory

import "testing"

func TestGarbageFollowsWhatACollectionScans(t *testing.T) {
	for _, c := range []struct {
		what                string
		liveMiB, scannedMiB uint64
		want                int
	}{
		{what: "before the first collection", want: 100},
		{what: "a small heap", liveMiB: 8, scannedMiB: 4, want: 100},
		{what: "a catalog's addresses", liveMiB: 24, scannedMiB: 5, want: 50},
		{what: "a heap of pointers", liveMiB: 40, scannedMiB: 40, want: 100},
		{what: "a larger one", liveMiB: 64, scannedMiB: 64, want: 50},
		{what: "a very large one", liveMiB: 400, scannedMiB: 400, want: 20},
	} {
		if got := garbagePercent(c.liveMiB<<20, c.scannedMiB<<20); got != c.want {
			t.Errorf("%s: GOGC is %d, want %d", c.what, got, c.want)
		}
	}
}
