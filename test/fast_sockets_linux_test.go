package test

import (
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// bothEnds are the addresses of a client and of the server.
type bothEnds struct{ from, to string }

// ask uses a connected socket, which takes no reply from another address.
func (e bothEnds) ask(s *rig.Server, name string) (*dns.Msg, error) {
	source := net.UDPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(e.from), 0))
	client := dns.Client{Timeout: rig.Patience, Dialer: &net.Dialer{LocalAddr: source}}
	reply, _, err := client.Exchange(rig.Question(name, dns.TypeA), net.JoinHostPort(e.to, rig.Port(s.DNSAddr)))
	return reply, err
}

func TestFastAnswersFromTheAddressThatWasAsked(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	rig.Must(t, "ip", "address", "add", "fd00::53/128", "dev", "lo", "nodad")
	rig.Must(t, "ip", "address", "add", "fe80::53/64", "dev", "lo", "nodad")
	for _, bind := range []string{"", "bind 0.0.0.0", "bind 127.0.0.1 127.0.0.53 ::1 fd00::53\nmultisocket 3"} {
		corefile := func(options string) string {
			return strings.Replace(rig.Corefile(options, "cache"), "bind 127.0.0.1", bind, 1)
		}
		s := rig.Start(t, rig.Config{Corefile: corefile(withFast + video)})
		s.Upstream.Set("video.test", "203.0.113.5")
		all := []bothEnds{{"127.0.0.2", "127.0.0.1"}, {"127.0.0.2", "127.0.0.53"}, {"::1", "::1"}, {"::1", "fd00::53"}}
		if bind == "" {
			all = append(all, bothEnds{"fe80::53%lo", "fe80::53%lo"})
		}
		for _, ends := range all {
			wantAnswer(t, untilRepeated(t, s, func() *dns.Msg {
				reply, err := ends.ask(s, "video.test")
				must(t, err)
				return reply
			}), "203.0.113.5")
		}
		wantAnswersThroughAStop(t, s, all)
	}
}

// wantAnswersThroughAStop has the upstream answer only once the loop has left the port.
func wantAnswersThroughAStop(t *testing.T, s *rig.Server, all []bothEnds) {
	t.Helper()
	var arrived atomic.Int32
	release := make(chan struct{})
	s.Upstream.Handle("slow.test", func(w dns.ResponseWriter, query *dns.Msg) {
		arrived.Add(1)
		<-release
		rig.Reply(w, query)
	})
	var clients sync.WaitGroup
	defer clients.Wait()
	defer close(release)
	for _, ends := range all {
		clients.Go(func() {
			if _, err := ends.ask(s, "slow.test"); err != nil {
				t.Errorf("%v, while the server stops: %v", ends, err)
			}
		})
	}
	rig.Eventually(t, "the upstream to be asked", func() bool { return int(arrived.Load()) >= len(all) })
	s.Signal(syscall.SIGTERM)
	rig.Eventually(t, "the loop to leave", func() bool {
		return s.Exited() || rig.Must(t, "ss", "-Hun", "state", "established", "sport", ":"+rig.Port(s.DNSAddr)) != ""
	})
}

func TestFastFindsItsSocketAgainAfterAnotherHasLeftThePort(t *testing.T) {
	t.Parallel()
	s := serve(t, video, "cache", "multisocket 4")
	s.Upstream.Set("video.test", "203.0.113.5")
	// A reload does not close a socket that CoreDNS has yet to start serving.
	for range 60 {
		s.Ask("video.test", dns.TypeA)
	}
	for _, sockets := range []string{"multisocket 1", "multisocket 3", "multisocket 2"} {
		s.Reload(rig.BySignal, rig.Corefile(withFast+video, "cache", sockets))
		rig.Eventually(t, "every answer to be a repeated one", func() bool {
			before := s.Metric("fast_answers_total")
			for range 20 {
				s.Ask("video.test", dns.TypeA)
			}
			return s.Metric("fast_answers_total") == before+20
		})
	}
}
