package bench

import (
	"os"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// contender is a server that is started afresh in each round.
type contender struct {
	name  string
	start func() peer
	// newNames is how many it gets in a round; a slow one would take long over more.
	newNames int
	// table holds its set, if it has one.
	table string
}

// figures are what one round measures of a contender, with their formats.
var figures = []struct{ name, format string }{
	{"cached/s", "%.0f"}, {"uncached/s", "%.0f"}, {"new address, median µs", "%.0f"}, {"99th percentile µs", "%.0f"}, {"resident MiB", "%.0f"},
}

// These are the numbers of names in one round, for each kind of query.
const cached, timed, uncached = 1000, 1000, 20000

// BenchmarkPeers prints the table of docs/benchmarks.md.
func BenchmarkPeers(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	n := newNovelties(b, cached+timed+uncached)
	compare(b, n, []contender{
		{"portalset", ofBinary(func() *rig.Server { return n.serve(b, hostsSink, 0) }), uncached, "ours"},
		{"no directive", ofBinary(func() *rig.Server { return rig.Start(b, n.plain()) }), uncached, ""},
		{"dnsmasq", func() peer { return startDnsmasq(b, n.job("peer")) }, uncached / 10, "peer"},
		{"smartdns", func() peer { return startSmartdns(b, n.job("peer")) }, uncached, "peer"},
	})
}

// BenchmarkAnotherBuild shows whether a change has made the query path slower.
// PORTALSET_BASELINE names the binary to compare with.
func BenchmarkAnotherBuild(b *testing.B) {
	baseline := os.Getenv("PORTALSET_BASELINE")
	if baseline == "" {
		b.Skip("PORTALSET_BASELINE names no binary")
	}
	if !inNamespace(b) {
		return
	}
	n := newNovelties(b, cached+timed+uncached)
	other := n
	other.binary = baseline
	compare(b, n, []contender{
		{"portalset", ofBinary(func() *rig.Server { return n.serve(b, hostsSink, 0) }), uncached, "ours"},
		{"baseline", ofBinary(func() *rig.Server { return other.serve(b, hostsSink, 0) }), uncached, "ours"},
	})
}

func ofBinary(start func() *rig.Server) func() peer {
	return func() peer { s := start(); return peer{s.Process, s.DNSAddr} }
}

// compare reports each contender's figures, and the first one's ratios to the others.
func compare(b *testing.B, n novelties, contenders []contender) {
	again := newLoad(b, n.matching[:cached])
	results := make([][]sample, len(contenders))
	var turns []func() float64
	for i, c := range contenders {
		results[i] = make([]sample, len(figures))
		fresh := newLoad(b, n.matching[cached+timed:][:c.newNames])
		turns = append(turns, func() float64 {
			p := c.start()
			return alone(b, p.Process, func() float64 {
				again.once(p.addr)
				again.sustain(p.addr, queryRound)
				cachedRate := again.sustain(p.addr, 2*queryRound)
				times := timeEach(b, p.addr, n.matching[cached:][:timed])
				for j, value := range []float64{cachedRate, fresh.run(p.addr, "-n", "1"), times.quantile(0.5), times.quantile(0.99), mebibytes(b, p.Process, "VmRSS")} {
					results[i][j] = append(results[i][j], value)
				}
				if c.table != "" {
					wantPushed(b, c.name, hostsIn(b, c.table), cached+timed+c.newNames)
				}
				return 0
			})
		})
	}
	interleave(roundsOr(12), turns...)

	for j, figure := range figures {
		for i, c := range contenders {
			report(b, figure.name+": "+c.name, figure.format, results[i][j])
		}
	}
	for j, figure := range figures[:3] {
		for i, c := range contenders[1:] {
			report(b, figure.name+": portalset over "+c.name, "%.2f", results[0][j].over(results[i+1][j]))
		}
	}
}

// timeEach asks for one name after another, and returns the microseconds of each.
func timeEach(b *testing.B, addr string, names []string) sample {
	b.Helper()
	conn, err := dns.Dial("udp", addr)
	must(b, err)
	defer conn.Close()
	client, times := dns.Client{Timeout: rig.Patience}, make(sample, len(names))
	for i, name := range names {
		_, took, err := client.ExchangeWithConn(rig.Question(name, dns.TypeA), conn)
		must(b, err)
		times[i] = float64(took) / float64(time.Microsecond)
	}
	return times
}
