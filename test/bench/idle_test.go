//go:build linux

package bench

import (
	"testing"
	"time"

	"github.com/portalset/portalset/test/rig"
)

// BenchmarkIdle gives the processor time of a router that nobody asks.
func BenchmarkIdle(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	// It spans one look at the catalog's files.
	const span = 5 * time.Second
	rig.NewNetwork(b)
	n := newNovelties(b, 1)
	const oneRule = "exit spare {\ndev tun1\n}\nsteer all spare\n"
	for _, c := range []struct {
		what  string
		start func() *rig.Server
	}{
		{"one rule", func() *rig.Server { return n.serve(b, oneRule, 0) }},
		{"eight rules", func() *rig.Server { return n.start(b, eightRules(b), nil) }},
		{"no steer", func() *rig.Server { return n.serve(b, "", 0) }},
	} {
		s := c.start()
		awaitSteering(b, s)
		share := func() float64 {
			before, start := processorTime(b, s.Process), time.Now()
			time.Sleep(span)
			return 100 * (processorTime(b, s.Process) - before).Seconds() / time.Since(start).Seconds()
		}
		share() // the start leaves work behind, such as returning memory
		shares := interleave(roundsOr(5), share)
		report(b, "idle, with the catalog and "+c.what, "%.2f%% of a core", shares[0])
		teardown(b, s)
	}
}
