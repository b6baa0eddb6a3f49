//go:build !nobgp

package bgp

import (
	"net/netip"
	"runtime"
	"testing"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
)

func TestWithdrawnRoutesLeaveNothingInMemory(t *testing.T) {
	const routes, rounds = 2000, 10
	to := newTarget(corefile.Sink{Options: options{AS: 64512, RouterID: netip.MustParseAddr("192.0.2.1")}}, nil)
	defer to.Close(true)
	next := [2]netip.Addr{netip.MustParseAddr("11.0.0.0"), netip.MustParseAddr("2001:db8::")}
	heapAfter := func(rounds int) int {
		for range rounds {
			ops := make([]sink.Op, 2*routes)
			for i := range routes {
				next[i%2] = next[i%2].Next()
				host := netip.PrefixFrom(next[i%2], next[i%2].BitLen())
				ops[i], ops[routes+i] = sink.Op{Prefix: host}, sink.Op{Prefix: host, Remove: true}
			}
			if err := to.Apply(t.Context(), ops); err != nil {
				t.Fatal(err)
			}
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	before := heapAfter(rounds) // gobgp's maps need some rounds to reach their size
	each := (heapAfter(rounds) - before) / (rounds * routes)
	if t.Logf("%d bytes stay for each withdrawn route", each); each > 30 {
		t.Error("that is a leak")
	}
}
