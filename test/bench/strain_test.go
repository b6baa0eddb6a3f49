//go:build linux

package bench

import (
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// hostInOwn24 returns the n-th of some addresses, of which no two share a /24.
func hostInOwn24(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{byte(11 + n>>16), byte(n >> 8), byte(n), 1})
}

// serveHosts starts a server whose portal states so many hosts, and waits for its sink.
// The name "nN.video.test" has the N-th host after those, and further ones after it.
func serveHosts(b *testing.B, options string, stated, perName int) *rig.Server {
	b.Helper()
	entries := []string{"video.test"}
	for n := range stated {
		entries = append(entries, hostInOwn24(n).String())
	}
	s := rig.Start(b, rig.Config{
		Corefile: rig.Corefile("portal video.test {\nfrom entries.txt\n}\n" + options),
		Files:    map[string]string{"entries.txt": strings.Join(entries, "\n")},
	})
	s.Upstream.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
		name, n := query.Question[0].Name, 0
		_, _ = fmt.Sscanf(name, "n%d.", &n)
		var records []dns.RR
		for i := range perName {
			records = append(records, rig.AddressRecord(name, 300, hostInOwn24(stated+n*perName+i)))
		}
		rig.Reply(w, query, records...)
	})
	rig.Eventually(b, "the sink", func() bool { return sinksOf(s)[0].Up })
	return s
}

// askAtPace asks for count new names, one after each gap whether or not the last has been
// answered. It returns how many milliseconds each took.
func askAtPace(s *rig.Server, count int, gap time.Duration) sample {
	times, start := make(sample, count), time.Now()
	var asking sync.WaitGroup
	for n := range count {
		time.Sleep(time.Until(start.Add(time.Duration(n) * gap)))
		asking.Go(func() {
			began := time.Now()
			// A query that is lost counts with the whole timeout.
			_, _ = rig.Client{Timeout: 2 * time.Second}.Exchange(s.DNSAddr, rig.Question(fmt.Sprintf("n%d.video.test", n), dns.TypeA))
			times[n] = time.Since(began).Seconds() * 1e3
		})
	}
	asking.Wait()
	return times
}

func BenchmarkHoldOverALimit(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	const stated, asked = 49_900, 5000
	over := askAtPace(serveHosts(b, "list l {\nlimit 50000\nwidest 24 48\n}\nipset l over", stated, 1), asked, time.Millisecond)
	plain := askAtPace(serveHosts(b, "ipset all plain", stated, 1), asked, time.Millisecond)
	report(b, "1,000 new names a second, as a list passes limit 50000", "%.1f ms", over)
	report(b, "  the slowest", "%.0f ms", sample{over.quantile(1)})
	report(b, "  the slowest with no limit", "%.0f ms", sample{plain.quantile(1)})
}

func BenchmarkHoldAfterARestart(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	const asked = 200
	s := serveHosts(b, intervalSink, 120_000, 1)
	s.Stop()
	s.Start()
	times := askAtPace(s, asked, 12*time.Millisecond)
	report(b, "an answer in the 2.4 s after a restart, on an interval set of 120,000", "%.0f ms", times)
	report(b, "  of 200, those that went out before their address", "%.0f", sample{s.Metric("hold_timeouts_total")})
}

// BenchmarkBGPChurn shows whether withdrawn routes leave memory behind.
func BenchmarkBGPChurn(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	const perName, names, kept = 200, 1400, 5000
	bird := rig.NewBird(b, 0)
	bird.Start(`protocol bgp { local as 64513; neighbor 192.0.2.1 as 64512; passive; ipv4 { import all; export none; }; }`)
	s := serveHosts(b, fmt.Sprint("max_addresses ", kept, "\nstore off\nbgp all {\nas 64512\nrouter_id 192.0.2.1\npeer 192.0.2.2 64513\n}"), 0, perName)
	for n := range names {
		s.AskAs(rig.Client{TCP: true}, fmt.Sprintf("n%d.video.test", n), dns.TypeA)
		learned := (n + 1) * perName
		if learned%(2*kept) == 0 { // withdrawals come at their own pace, and would fall behind
			rig.Eventually(b, "the withdrawals", func() bool { return sinksOf(s)[0].Entries <= kept })
		}
		if learned == 40_000 || n+1 == names {
			report(b, fmt.Sprintf("resident with 5,000 BGP routes, after %d addresses", learned), "%.0f MiB", sample{mebibytes(b, s.Process, "VmRSS")})
		}
	}
}
