package bench

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

const (
	millionPortals = 50
	// Each answer has this many addresses, and each name is asked once.
	millionPerName = 8
	millionNames   = 1_000_000 / millionPerName
)

func millionName(n int) string {
	return fmt.Sprintf("edge-%d.cdn.portal-%d.test.", n, n%millionPortals)
}

// scattered returns distinct public addresses. Nothing is sent to them.
func scattered(n int, ipv6 bool) netip.Addr {
	bits := binary.BigEndian.AppendUint32(nil, 32<<24|uint32(n)*40503%(1<<29))
	if ipv6 {
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, bits[0], bits[1], bits[2], bits[3], 15: 1})
	}
	return netip.AddrFrom4([4]byte(bits))
}

// millionQuestion asks for IPv6 with every fourth name.
func millionQuestion(n int) *dns.Msg {
	if n%4 == 3 {
		return rig.Question(millionName(n), dns.TypeAAAA)
	}
	return rig.Question(millionName(n), dns.TypeA)
}

func millionAnswer(w dns.ResponseWriter, query *dns.Msg) {
	question := query.Question[0]
	var n int
	_, _ = fmt.Sscanf(question.Name, "edge-%d.", &n) // all names are ours
	reply := new(dns.Msg).SetReply(query)
	reply.Compress = true
	for i := range millionPerName {
		reply.Answer = append(reply.Answer, rig.AddressRecord(question.Name, 300, scattered(n*millionPerName+i, question.Qtype == dns.TypeAAAA)))
	}
	_ = w.WriteMsg(reply) // the client fails if it gets none
}

func learnMillion(b *testing.B, s *rig.Server) {
	const clients = 8
	var asking sync.WaitGroup
	for client := range clients {
		conn, err := dns.Dial("udp", s.DNSAddr)
		must(b, err)
		asking.Go(func() {
			defer conn.Close()
			for n := client; n < millionNames; n += clients {
				if _, _, err := (&dns.Client{Timeout: rig.Patience}).ExchangeWithConn(millionQuestion(n), conn); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	asking.Wait()
}

func wantMillion(b *testing.B, s *rig.Server) {
	b.Helper()
	if got := s.Metric("addresses"); got != millionNames*millionPerName {
		b.Fatalf("the server has %.0f addresses", got)
	}
}

// BenchmarkMillion has a server learn a million scattered addresses through DNS, and
// then restarts it. The store is in the page cache.
func BenchmarkMillion(b *testing.B) {
	if _, err := os.Stat("/proc/self/status"); err != nil {
		b.Skip("resident memory is read from Linux's /proc")
	}
	var options strings.Builder
	for i := range millionPortals {
		fmt.Fprintf(&options, "portal portal-%d.test\n", i)
	}
	s := rig.Start(b, rig.Config{Corefile: rig.Corefile(options.String())})
	s.Upstream.Handle(".", millionAnswer)
	learnMillion(b, s)
	running, runningPeak := mebibytes(b, s.Process, "VmRSS"), mebibytes(b, s.Process, "VmHWM")
	wantMillion(b, s)
	scraped := mebibytes(b, s.Process, "VmHWM")
	s.Stop()

	var seconds, whole, peak, ratio sample
	for range roundsOr(3) {
		began := time.Now()
		s.Launch()
		rig.Eventually(b, "the first answer", func() bool {
			_, err := rig.Client{Timeout: time.Second}.Exchange(s.DNSAddr, millionQuestion(0))
			return err == nil
		})
		seconds = append(seconds, time.Since(began).Seconds())
		s.WaitStart("serving 50 portals")
		whole = append(whole, time.Since(began).Seconds())
		time.Sleep(time.Second) // for the work that follows a start
		highest := mebibytes(b, s.Process, "VmHWM")
		peak, ratio = append(peak, highest), append(ratio, highest/min(running, mebibytes(b, s.Process, "VmRSS")))
		wantMillion(b, s)
		s.Stop()
	}
	report(b, "a million learned: resident", "%.0f MiB", sample{running})
	report(b, "  peak while learning", "%.0f MiB", sample{runningPeak})
	report(b, "  peak with a scrape of the metrics", "%.0f MiB", sample{scraped})
	report(b, "  peak of a restart", "%.0f MiB", peak)
	report(b, "  that over the size at rest", "%.2f times", ratio)
	report(b, "  restart to the first answer", "%.2f s", seconds)
	report(b, "  restart until all is read", "%.2f s", whole)
}
