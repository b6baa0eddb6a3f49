package bench

import (
	"os"
	"runtime"
	"slices"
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
	{"cached/s", "%.0f"}, {"cached, µs of processor", "%.1f"}, {"uncached/s", "%.0f"}, {"uncached, µs of processor", "%.1f"},
	{"new address, median µs", "%.0f"}, {"99th percentile µs", "%.0f"}, {"resident MiB", "%.0f"}, {"of that, no file's pages", "%.0f"},
}

// compared is how many of the figures also get a ratio.
const compared = 5

// These are the numbers of names in one round, for each kind of query.
const cached, timed, uncached = 1000, 1000, 20000

// BenchmarkPeers prints the table of docs/reference/benchmarks.md.
func BenchmarkPeers(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	n := newNovelties(b, cached+timed+uncached)
	const fast = hostsSink + "fast\n"
	compare(b, n, []contender{
		{"fast", ofBinary(func() *rig.Server { return n.serve(b, fast, 0) }), uncached, "ours"},
		{"portalset", ofBinary(func() *rig.Server { return n.serve(b, hostsSink, 0) }), uncached, "ours"},
	}, []contender{
		{"fast, take domains", ofBinary(func() *rig.Server { return n.serveNames(b, fast) }), uncached, "ours"},
		{"take domains", ofBinary(func() *rig.Server { return n.serveNames(b, hostsSink) }), uncached, "ours"},
		{"no directive", ofBinary(func() *rig.Server { return rig.Start(b, n.plain()) }), uncached, ""},
		{"dnsmasq", func() peer { return startDnsmasq(b, n.job("peer")) }, uncached / 10, "peer"},
		{"smartdns", func() peer { return startSmartdns(b, n.job("peer")) }, uncached, "peer"},
		// Which of these two is faster depends on how many cores the load leaves free.
		{"unbound, one thread", func() peer { return startUnbound(b, n.job("peer"), 1) }, uncached, ""},
		{"unbound, a thread a core", func() peer { return startUnbound(b, n.job("peer"), runtime.NumCPU()) }, uncached, ""},
	})
}

// BenchmarkUncachedParts shows what each part of our work adds to a new name, with the option fast.
func BenchmarkUncachedParts(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	n := newNovelties(b, cached+timed+uncached)
	with := func(options string) func() peer {
		return ofBinary(func() *rig.Server { return n.serve(b, "fast\n"+options, 0) })
	}
	compare(b, n, []contender{
		{"no portal", ofBinary(func() *rig.Server { return n.start(b, "fast\nstore off", nil) }), uncached, ""},
		{"learning", with("store off"), uncached, ""},
		{"and the sink", with(hostsSink + "store off"), uncached, "ours"},
		{"and the store", with(hostsSink), uncached, "ours"},
	}, []contender{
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
	}, []contender{
		{"baseline", ofBinary(func() *rig.Server { return other.serve(b, hostsSink, 0) }), uncached, "ours"},
	})
}

func ofBinary(start func() *rig.Server) func() peer {
	return func() peer { s := start(); return peer{s.Process, s.DNSAddr} }
}

// compare reports each contender's figures, and the ratios of ours to the others.
func compare(b *testing.B, n novelties, ours, others []contender) {
	contenders, again := slices.Concat(ours, others), newLoad(b, n.matching[:cached])
	results := make([][]sample, len(contenders))
	var turns []func() float64
	for i, c := range contenders {
		results[i] = make([]sample, len(figures))
		fresh := newLoad(b, n.matching[cached+timed:][:c.newNames])
		turns = append(turns, func() float64 {
			p := c.start()
			return alone(b, p.Process, func() float64 {
				for j, value := range c.measure(b, n, p, again, fresh) {
					results[i][j] = append(results[i][j], value)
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
	for j, figure := range figures[:compared] {
		for i, c := range ours {
			for k, other := range others {
				report(b, figure.name+": "+c.name+" over "+other.name, "%.2f", results[i][j].over(results[len(ours)+k][j]))
			}
		}
	}
}

// measure returns the [figures] of one round. The upstream's count shows that each
// is of the path that it claims.
func (c contender) measure(b *testing.B, n novelties, p peer, again, fresh load) []float64 {
	again.once(p.addr)
	again.sustain(p.addr, queryRound)
	before := n.nsd.queries(b)
	cachedRate, cachedCost := again.cost(p, "-l", "0.5")
	// Some ask the upstream of their own accord, to see whether it is up.
	if asked := n.nsd.queries(b) - before; asked > cached/100 {
		b.Fatalf("%s sent %d cached queries to the upstream", c.name, asked)
	}
	times := timeEach(b, p.addr, n.matching[cached:][:timed])
	freshRate, freshCost := fresh.cost(p, "-n", "1")
	resident, own := mebibytes(b, p.Process, "VmRSS"), mebibytes(b, p.Process, "RssAnon")
	if asked := n.nsd.queries(b) - before; asked < (timed+c.newNames)*99/100 {
		b.Fatalf("%s sent only %d new names to the upstream", c.name, asked)
	}
	if c.table != "" {
		wantPushed(b, c.name, hostsIn(b, c.table), cached+timed+c.newNames)
	}
	return []float64{cachedRate, cachedCost, freshRate, freshCost, times.quantile(0.5), times.quantile(0.99), resident, own}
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
