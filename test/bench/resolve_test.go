package bench

import (
	"testing"

	"github.com/portalset/portalset/test/rig"
)

// BenchmarkResolve compares the two ways to the same upstream. Both servers have
// the catalog and a cache, and learn every answer.
func BenchmarkResolve(b *testing.B) {
	const perRound = 4000
	rounds := roundsOr(30)
	n := newNovelties(b, (rounds+1)*perRound)
	options := `catalog "` + n.catalog + `"`
	unused := rig.NewUpstream(b)
	uncached := func(config rig.Config) func() float64 {
		server, names := rig.Start(b, config), n.supply(perRound)
		newLoad(b, names()).once(server.DNSAddr)
		return func() float64 { return newLoad(b, names()).run(server.DNSAddr, "-n", "1") }
	}
	rates := interleave(rounds,
		uncached(rig.Config{Corefile: rig.Corefile(options+"\nresolve all "+n.upstream, "cache"), Upstream: unused.Addr}),
		uncached(rig.Config{Corefile: rig.Corefile(options, "cache"), Upstream: n.upstream}))
	if unused.Queries() > 0 {
		b.Fatalf("%d names went through forward, so they measure the wrong path", unused.Queries())
	}
	report(b, "uncached names, resolve over forward", "%.3f", rates[0].over(rates[1]))
	report(b, "  through resolve", "%.0f/s", rates[0])
	report(b, "  through forward", "%.0f/s", rates[1])
}
