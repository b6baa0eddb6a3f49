package dnsclient_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/sys/dnsclient"
	"github.com/portalset/portalset/test/rig"
)

// clientOf also returns a count of the sockets that the client has opened.
func clientOf(t *testing.T, transport dnsclient.Transport, address string) (*dnsclient.Client, *atomic.Int64) {
	at, sockets := netip.MustParseAddrPort(address), new(atomic.Int64)
	server := dnsclient.Server{Transport: transport, Addr: at.Addr(), Port: at.Port(), Path: "/dns-query"}
	c := dnsclient.New(server, func(string, string, syscall.RawConn) error { sockets.Add(1); return nil })
	t.Cleanup(c.Close)
	return c, sockets
}

func wantAddresses(t *testing.T, clients []*dnsclient.Client, name string, want ...string) {
	t.Helper()
	query := rig.Question(name, dns.TypeA)
	reply, err := dnsclient.Ask(t.Context(), clients, query)
	if err != nil || reply.Id != query.Id || !slices.Equal(rig.Addresses(reply), want) {
		t.Errorf("%s: want %v, got %v and:\n%v", name, want, err, reply)
	}
}

func TestALongAnswerComesOverTCPAndSocketsAreReused(t *testing.T) {
	t.Parallel()
	upstream := rig.NewUpstream(t)
	var many []string
	for i := range 200 {
		many = append(many, fmt.Sprint("203.0.113.", i))
	}
	upstream.Set("long.test", many...)
	c, sockets := clientOf(t, dnsclient.Plain, upstream.Addr)
	for range 20 {
		wantAddresses(t, []*dnsclient.Client{c}, "long.test", many...)
	}
	if got := sockets.Load(); got < 2 || got > 10 {
		t.Errorf("40 exchanges took %d sockets", got)
	}
}

func TestAConnectionThatTheServerClosedCostsNoQuery(t *testing.T) {
	t.Parallel()
	upstream := rig.NewUpstream(t)
	upstream.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
		reply := new(dns.Msg).SetReply(query)
		reply.Truncated = w.LocalAddr().Network() == "udp"
		_ = w.WriteMsg(reply)
		if !reply.Truncated {
			w.Close()
		}
	})
	c, _ := clientOf(t, dnsclient.Plain, upstream.Addr)
	for range 3 {
		if reply, err := c.Exchange(t.Context(), rig.Question("a.test", dns.TypeA)); err != nil || reply.Truncated {
			t.Fatalf("got %v and:\n%v", err, reply)
		}
	}
}

func TestStrayDatagramsArePassedOver(t *testing.T) {
	t.Parallel()
	upstream := rig.NewUpstream(t)
	wrong, right := rig.Records(t, "a.test. A 192.0.2.66"), rig.Records(t, "a.test. A 192.0.2.1")
	upstream.Handle("a.test", func(w dns.ResponseWriter, query *dns.Msg) {
		otherID, otherName := query.Copy(), query.Copy()
		otherID.Id++
		otherName.Question[0].Name = "b.test."
		_, _ = w.Write([]byte("junk"))
		_ = w.WriteMsg(query)
		rig.Reply(w, otherID, wrong...)
		rig.Reply(w, otherName, wrong...)
		rig.Reply(w, query, right...)
	})
	c, _ := clientOf(t, dnsclient.Plain, upstream.Addr)
	wantAddresses(t, []*dnsclient.Client{c}, "a.test", "192.0.2.1")
}

func TestABurstWaitsForABoundedNumberOfSockets(t *testing.T) {
	t.Parallel()
	upstream := rig.NewUpstream(t)
	at := netip.MustParseAddrPort(upstream.Addr)
	var entered atomic.Int64
	release := make(chan struct{})
	c := dnsclient.New(dnsclient.Server{Transport: dnsclient.Plain, Addr: at.Addr(), Port: at.Port()}, func(string, string, syscall.RawConn) error {
		entered.Add(1)
		<-release
		return errors.New("no socket today")
	})
	const burst, sockets = 5000, 256
	var queries sync.WaitGroup
	var busy atomic.Int64
	for range burst {
		queries.Go(func() {
			if _, err := c.Exchange(t.Context(), rig.Question("a.test", dns.TypeA)); strings.Contains(err.Error(), "too many") {
				busy.Add(1)
			}
		})
	}
	rig.Eventually(t, "the queries without a socket to give up", func() bool { return busy.Load()+entered.Load() == burst })
	if got := entered.Load(); got > sockets {
		t.Errorf("%d sockets were open at once", got)
	}
	close(release)
	queries.Wait()
}

func TestAQueryEndsWithItsContext(t *testing.T) {
	t.Parallel()
	upstream := rig.NewUpstream(t)
	ctx, cancel := context.WithCancel(t.Context())
	upstream.Handle(".", func(dns.ResponseWriter, *dns.Msg) { cancel() })
	c, _ := clientOf(t, dnsclient.Plain, upstream.Addr)
	if _, err := dnsclient.Ask(ctx, []*dnsclient.Client{c}, rig.Question("a.test", dns.TypeA)); err == nil || upstream.Queries() != 1 {
		t.Errorf("got %v after %d queries", err, upstream.Queries())
	}
}

func TestTheNextServerStandsInUntilTheFirstIsBack(t *testing.T) {
	t.Parallel()
	first, second := rig.NewUpstream(t), rig.NewUpstream(t)
	first.Handle("a.test", func(dns.ResponseWriter, *dns.Msg) {})
	second.Set("a.test", "192.0.2.2")
	one, _ := clientOf(t, dnsclient.Plain, first.Addr)
	two, _ := clientOf(t, dnsclient.Plain, second.Addr)
	both := []*dnsclient.Client{one, two}
	wantAddresses(t, both, "a.test", "192.0.2.2")

	first.Set("a.test", "192.0.2.1")
	wantAddresses(t, both, "a.test", "192.0.2.2") // nobody waits for a server that was silent
	rig.Eventually(t, "the first server's return", func() bool {
		reply, err := dnsclient.Ask(t.Context(), both, rig.Question("a.test", dns.TypeA))
		return err == nil && rig.Addresses(reply)[0] == "192.0.2.1"
	})

	first.Handle("a.test", func(w dns.ResponseWriter, query *dns.Msg) {
		_ = w.WriteMsg(new(dns.Msg).SetRcode(query, dns.RcodeRefused))
	})
	wantAddresses(t, both, "a.test", "192.0.2.2")
}

func TestAnUnknownCertificateIsRefused(t *testing.T) {
	t.Parallel()
	overTLS, overHTTPS, _ := rig.NewUpstream(t).Secure()
	for transport, address := range map[dnsclient.Transport]string{dnsclient.TLS: overTLS, dnsclient.HTTPS: overHTTPS} {
		c, sockets := clientOf(t, transport, address)
		rig.Eventually(t, "an error about the certificate", func() bool {
			_, err := c.Exchange(t.Context(), rig.Question("a.test", dns.TypeA))
			if err == nil {
				t.Fatalf("%s: the server was believed", transport)
			}
			return strings.Contains(err.Error(), "certificate") // on a busy machine, reading the roots can time out
		})
		if sockets.Load() == 0 {
			t.Errorf("%s: the control function saw no socket", transport)
		}
	}
}
