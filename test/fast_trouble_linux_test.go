package test

import (
	"fmt"
	"net"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

func TestFastSaysWhenItsPortIsSharedAndTakesOverAfterwards(t *testing.T) {
	t.Parallel()
	old := serveFast(t, video)
	next := rig.New(t, rig.Config{Corefile: rig.Corefile(withFast+video, "cache"), Env: []string{"DNS_PORT=" + rig.Port(old.DNSAddr)}})
	next.DNSAddr = old.DNSAddr
	next.Upstream.Set("video.test", "203.0.113.5")
	next.Start()
	status := fastStatusOf(next)
	wantEqual(t, "on", status.On, false)
	wantText(t, status.Reason, "another process listens")

	old.Stop()
	wantEqual(t, "the status", fastStatusOf(next), fastStatus{On: true})
	rig.Eventually(t, "every answer to be a repeated one", func() bool {
		before := next.Metric("fast_answers_total")
		for range 20 {
			next.Ask("video.test", dns.TypeA)
		}
		return next.Metric("fast_answers_total") == before+20
	})
}

func TestFastAnswersLocalNamesWhileTheUpstreamHangs(t *testing.T) {
	// Not parallel: its load would starve the others.
	s := serveFast(t, video, "template IN A lan {\nanswer \"{{ .Name }} 60 A 192.0.2.9\"\n}")
	s.Upstream.Handle(".", func(dns.ResponseWriter, *dns.Msg) {})
	conn, err := net.Dial("udp", s.DNSAddr)
	must(t, err)
	defer conn.Close()
	// Each local query follows a hundred others, so the socket never overflows.
	// On a machine so slow that the first time out meanwhile, the queue never fills.
	for sent := 1; sent <= 65; sent++ {
		for i := range 100 {
			packet, err := rig.Question(fmt.Sprintf("n%d-%d.test", sent, i), dns.TypeA).Pack()
			must(t, err)
			_, err = conn.Write(packet)
			must(t, err)
		}
		wantAnswer(t, s.Ask(fmt.Sprintf("n%d.lan", sent), dns.TypeA), "192.0.2.9")
	}
	t.Logf("%.0f queries were turned away", s.Metric("fast_dropped_total"))
}
