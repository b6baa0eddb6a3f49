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
// The name "nN.video.test" has the N-th host after those.
func serveHosts(b *testing.B, options string, stated int) *rig.Server {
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
		rig.Reply(w, query, rig.AddressRecord(name, 300, hostInOwn24(stated+n)))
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
	over := askAtPace(serveHosts(b, "list l {\nlimit 50000\nwidest 24 48\n}\nipset l over", stated), asked, time.Millisecond)
	plain := askAtPace(serveHosts(b, "ipset all plain", stated), asked, time.Millisecond)
	report(b, "1,000 new names a second, as a list passes limit 50000", "%.1f ms", over)
	report(b, "  the slowest", "%.0f ms", sample{over.quantile(1)})
	report(b, "  the slowest with no limit", "%.0f ms", sample{plain.quantile(1)})
}

func BenchmarkHoldAfterARestart(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	const asked = 200
	s := serveHosts(b, intervalSink, 120_000)
	s.Stop()
	s.Start()
	times := askAtPace(s, asked, 12*time.Millisecond)
	report(b, "an answer in the 2.4 s after a restart, on an interval set of 120,000", "%.0f ms", times)
	report(b, "  of 200, those that went out before their address", "%.0f", sample{s.Metric("hold_timeouts_total")})
}
