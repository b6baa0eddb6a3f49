package test

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// `make test-race` runs this test by its name, too.
func TestAHundredReloadsWithFastLoseNoAnswer(t *testing.T) {
	// Not parallel: its load would starve the others.
	s := rig.Start(t, rig.Config{Corefile: rig.Corefile(withFast+video, "cache"), Binary: rig.RaceBinary(t)})
	s.Upstream.Handle(".", answerFromName)
	load := startLoad(t)
	load.cancel()
	load.ctx, load.cancel = context.WithCancel(t.Context()) // with the race detector, it takes minutes
	var answers atomic.Int64
	for client := range 6 {
		load.repeat(func() {
			address := "203.0.113.5"
			if client%3 == 0 {
				address = load.nextAddr().String()
			}
			reply, err := rig.Client{}.Exchange(s.DNSAddr, rig.Question(address+".video.test", dns.TypeA))
			if answers.Add(1); err != nil {
				t.Errorf("a query got no answer: %v", err)
				return
			}
			wantAnswer(t, reply, address)
		})
	}
	for i := range 100 {
		goal := answers.Load() + 100
		rig.Eventually(t, "more answers", func() bool { return answers.Load() >= goal || t.Failed() })
		options := withFast + video
		if i%10 == 4 {
			options = video // the loop closes, and the next reload opens another
		}
		s.Reload(rig.BySignal, rig.Corefile(options, "cache"))
	}
	load.stop()
	wantEqual(t, "the status", fastStatusOf(s), fastStatus{On: true})
	askUntilRepeated(t, s, "203.0.113.5.video.test", dns.TypeA)
}

// The sender waits for no answer, and each of its names is new, so it costs the server many
// times what it costs the sender.
func TestFastKeepsItsMemoryLevelUnderTooMuchLoad(t *testing.T) {
	testenv.Large(t)
	// Not parallel: its load would starve the others.
	s := serveFast(t, video+"max_addresses 1000")
	s.Upstream.Handle(".", answerFromName)
	conn, err := net.Dial("udp", s.DNSAddr)
	must(t, err)
	defer conn.Close()
	load, sent := startLoad(t), 0
	var resident []float64
	for range 4 {
		for end := time.Now().Add(2 * time.Second); time.Now().Before(end); sent++ {
			packet, err := rig.Question(fmt.Sprint(load.nextAddr(), ".video.test"), dns.TypeA).Pack()
			must(t, err)
			_, _ = conn.Write(packet) // most are lost
		}
		resident = append(resident, s.ProcessMetric("process_resident_memory_bytes")/(1<<20))
	}
	served := s.Upstream.Queries()
	t.Logf("of %d queries, %d were served; resident MiB: %.0f", sent, served, resident)
	if sent < 2*served {
		t.Errorf("the load was less than twice what the server can serve")
	}
	if earlier, later := max(resident[0], resident[1]), min(resident[2], resident[3]); later > 1.25*earlier || later > 160 {
		t.Errorf("the memory did not stay level")
	}
	// The socket's buffer is still full, so a first query may be lost. No backlog outlasts a few.
	for try := 0; !isAnswered(s, "203.0.113.5.video.test"); try++ {
		if try == 3 {
			t.Fatal("the server has not recovered")
		}
	}
}

func isAnswered(s *rig.Server, name string) bool {
	reply, err := rig.Client{Timeout: 500 * time.Millisecond}.Exchange(s.DNSAddr, rig.Question(name, dns.TypeA))
	return err == nil && len(reply.Answer) == 1
}
