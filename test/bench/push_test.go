//go:build linux

package bench

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/google/nftables"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/test/rig"
)

const (
	intervalSink = "nftables all inet ours zones"
	hostsSink    = intervalSink + " {\nhosts hosts\n}\n"
	// largeSet is the number of entries in the interval set that is measured.
	largeSet = 20000
)

// novelties are names under the catalog's domains, each with an address of its own.
type novelties struct {
	binary string // by default, the one built from this tree
	workload
	domains []string
	nsd     nsd
}

func newNovelties(b *testing.B, count int) novelties {
	b.Helper()
	n := novelties{workload: workload{catalog: corpus(b)}}
	n.domains = domainsOf(b, n.catalog)
	for i := range count {
		n.matching = append(n.matching, fmt.Sprintf("n%d.%s", i, n.domains[i*7919%len(n.domains)]))
	}
	n.nsd = newNSD(b, n.matching)
	n.upstream = n.nsd.addr
	// nsd numbers them in order, and real addresses come in none.
	rand.New(rand.NewPCG(1, 2)).Shuffle(count, func(i, j int) { n.matching[i], n.matching[j] = n.matching[j], n.matching[i] })
	return n
}

// supply returns a function that gives the next count names on each call.
func (n novelties) supply(count int) func() []string {
	left := n.matching
	return func() (names []string) {
		names, left = left[:count], left[count:]
		return names
	}
}

func (n novelties) job(table string) peerJob { return peerJob{n.domains, n.upstream, table} }

// serve starts the binary with the catalog; or with its domains alone, and a
// list that starts with so many hosts.
func (n novelties) serve(b *testing.B, sink string, hosts int) *rig.Server {
	b.Helper()
	portals, entries := `catalog "`+n.catalog+"\"\n", slices.Clone(n.domains)
	for i := range hosts {
		portals, entries = "portal corpus {\nfrom entries.txt\n}\n", append(entries, loneHost(i).String())
	}
	return n.start(b, portals+sink, map[string]string{"entries.txt": strings.Join(entries, "\n")})
}

// serveNames starts the binary with only the names of the catalog.
func (n novelties) serveNames(b *testing.B, options string) *rig.Server {
	b.Helper()
	return n.start(b, fmt.Sprintf("catalog %q {\ntake domains\n}\n%s", n.catalog, options), nil)
}

func (n novelties) start(b *testing.B, options string, files map[string]string) *rig.Server {
	b.Helper()
	s := rig.Start(b, rig.Config{Corefile: rig.Corefile(options, "cache"), Upstream: n.upstream, Binary: n.binary, Files: files})
	rig.Eventually(b, "the sink", func() bool { return !slices.ContainsFunc(sinksOf(s), func(sink health.Sink) bool { return !sink.Up }) })
	return s
}

func sinksOf(s *rig.Server) []health.Sink {
	var status health.Report
	s.GetJSON("/api/v1/status", &status)
	return status.Sinks
}

// wantPushed makes sure that a figure is of the path that it claims. A few names
// may be excepted, or be refused by a peer.
func wantPushed(b *testing.B, who string, pushed, asked int) {
	b.Helper()
	if pushed < asked*99/100 {
		b.Fatalf("%s pushed %d addresses of %d", who, pushed, asked)
	}
}

func wantHeld(b *testing.B, who string, s *rig.Server, asked int) {
	b.Helper()
	wantPushed(b, who, int(s.Metric("hold_duration_seconds_count")-s.Metric("hold_timeouts_total")), asked)
}

func hostsIn(b *testing.B, table string) int {
	b.Helper()
	return strings.Count(rig.Must(b, "nft", "list", "set", "inet", table, "hosts"), ",") + 1
}

// alone measures a server with the ruleset to itself. Side by side, dnsmasq
// would read our interval sets for each address, and we ours after its commits.
func alone(b *testing.B, p *rig.Process, measure func() float64) float64 {
	b.Helper()
	defer rig.Must(b, "nft", "flush ruleset")
	defer p.Kill()
	return measure()
}

// medianMicros times count calls of work.
func medianMicros(count int, work func(i int)) float64 {
	times := make(sample, count)
	for i := range times {
		start := time.Now()
		work(i)
		times[i] = time.Since(start).Seconds() * 1e6
	}
	return times.quantile(0.5)
}

// latency returns a round that asks for count new names, one at a time.
func (n novelties) latency(b *testing.B, addr string, count int) func() float64 {
	b.Helper()
	conn, err := dns.Dial("udp", addr)
	must(b, err)
	b.Cleanup(func() { _ = conn.Close() })
	next, client := n.supply(count), dns.Client{Timeout: rig.Patience}
	return func() float64 {
		names := next()
		return medianMicros(count, func(i int) {
			_, _, err := client.ExchangeWithConn(rig.Question(names[i], dns.TypeA), conn)
			must(b, err)
		})
	}
}

func (s sample) less(base sample) sample {
	differences := make(sample, len(s))
	for i := range s {
		differences[i] = s[i] - base[i]
	}
	return differences
}

func BenchmarkHold(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	const perRound = 200
	rounds := roundsOr(20)
	n := newNovelties(b, rounds*perRound)
	labels := []string{"hosts", "ipset", "routes"}
	var servers []*rig.Server
	var contenders []func() float64
	for _, options := range []string{hostsSink, "ipset all ours", "route all {\ndev lo\ntable 100\n}", ""} {
		s := n.serve(b, options, 0)
		servers, contenders = append(servers, s), append(contenders, n.latency(b, s.DNSAddr, perRound))
	}
	times := interleave(rounds, append(contenders, n.latency(b, rig.Start(b, n.plain()).DNSAddr, perRound))...)
	report(b, "an answer with a new address, with hosts", "%.0f µs", times[0])
	report(b, "  no sink", "%.0f µs", times[len(labels)])
	report(b, "  no directive", "%.0f µs", times[len(labels)+1])
	for i, label := range labels {
		wantHeld(b, label, servers[i], rounds*perRound)
		report(b, "  the hold adds, with "+label, "%.0f µs", times[i].less(times[len(labels)]))
	}
}

// loneHost returns the i-th of some addresses, of which no two are neighbours.
func loneHost(i int) netip.Addr {
	return netip.AddrFrom4([4]byte{12, byte(i >> 15), byte(i >> 7), byte(i << 1)})
}

// dialOwnRuleset connects to a new namespace, whose commits no sink notices.
func dialOwnRuleset() (conn *nftables.Conn, err error) {
	var dialing sync.WaitGroup
	dialing.Go(func() {
		runtime.LockOSThread() // for good, so that nothing else runs there
		if err = syscall.Unshare(syscall.CLONE_NEWNET); err == nil {
			conn, err = nftables.New(nftables.AsLasting())
		}
	})
	dialing.Wait()
	return conn, err
}

// bareTransactions returns a round of count transactions of another library,
// each of which adds one host to an interval set that starts with largeSet.
func bareTransactions(b *testing.B, count int) func() float64 {
	b.Helper()
	conn, err := dialOwnRuleset()
	must(b, err)
	b.Cleanup(func() { _ = conn.CloseLasting() })
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: "bare"})
	set := &nftables.Set{Table: table, Name: "zones", KeyType: nftables.TypeIPAddr, Interval: true}
	must(b, conn.AddSet(set, nil))
	size := 0
	grow := func(by int) {
		var elements []nftables.SetElement
		for end := size + by; size < end; size++ {
			addr := loneHost(size)
			elements = append(elements, nftables.SetElement{Key: addr.AsSlice()}, nftables.SetElement{Key: addr.Next().AsSlice(), IntervalEnd: true})
		}
		must(b, conn.SetAddElements(set, elements))
		must(b, conn.Flush())
	}
	for size < largeSet {
		grow(500)
	}
	return func() float64 { return medianMicros(count, func(int) { grow(1) }) }
}

func BenchmarkHoldOnAnIntervalSet(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	const perRound = 50
	rounds := roundsOr(20)
	n := newNovelties(b, rounds*perRound)
	bare := bareTransactions(b, perRound)
	ours, sinkless := n.serve(b, intervalSink, largeSet), n.serve(b, "", largeSet)
	times := interleave(rounds, n.latency(b, ours.DNSAddr, perRound), n.latency(b, sinkless.DNSAddr, perRound), bare)
	wantHeld(b, "portalset", ours, rounds*perRound)
	added := times[0].less(times[1])
	report(b, "the hold adds, on an interval set of 20,000", "%.0f µs", added)
	report(b, "  a bare transaction", "%.0f µs", times[2])
	report(b, "  ratio", "%.2f", added.over(times[2]))
}

func BenchmarkRefill(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	s := newNovelties(b, 1).serve(b, intervalSink, largeSet)
	times := interleave(roundsOr(15), func() float64 {
		time.Sleep(rand.N(250 * time.Millisecond)) // a flush comes at any point between two checks
		before, start := sinksOf(s)[0].Changes, time.Now()
		rig.Must(b, "nft", "flush ruleset; table inet ours { set zones { type ipv4_addr; flags interval; }; }")
		rig.Eventually(b, "the refill", func() bool { return sinksOf(s)[0].Changes >= before+largeSet })
		return time.Since(start).Seconds() * 1e3
	})
	rig.Must(b, "nft", "get element inet ours zones { "+loneHost(largeSet-1).String()+" }")
	report(b, "from a firewall's reload to a full interval set of 20,000", "%.0f ms", times[0])
}

func must(b *testing.B, err error) {
	if err != nil {
		b.Helper()
		b.Fatal(err)
	}
}
