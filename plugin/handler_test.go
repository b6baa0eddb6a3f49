package portalset

import (
	"context"
	"net"
	"testing"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/test"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/internal/testutil/testenv"
)

// canned stands for a cache: it writes the same reply each time.
type canned struct{ reply *dns.Msg }

func (canned) Name() string { return "canned" }

func (c canned) ServeDNS(_ context.Context, w dns.ResponseWriter, _ *dns.Msg) (int, error) {
	return dns.RcodeSuccess, w.WriteMsg(c.reply)
}

type client struct {
	test.ResponseWriter
	got *dns.Msg
}

// RemoteAddr allocates nothing, like that of the server's own writer.
func (*client) RemoteAddr() net.Addr { return clientAddr }

var clientAddr = new(test.ResponseWriter).RemoteAddr()

func (c *client) WriteMsg(reply *dns.Msg) error { c.got = reply; return nil }

// exchange returns a function that asks name through the handler, and gives the reply.
func exchange(t testing.TB, e *engine.Engine, name string, qtype uint16, records ...dns.RR) (ask func() *dns.Msg, upstream *dns.Msg) {
	query := new(dns.Msg).SetQuestion(name, qtype)
	upstream = new(dns.Msg).SetReply(query)
	upstream.Answer = records
	var h plugin.Handler = &handler{next: canned{upstream}, engine: func() *engine.Engine { return e }}
	w := &client{}
	return func() *dns.Msg {
		if _, err := h.ServeDNS(context.Background(), w, query); err != nil {
			t.Fatal(err)
		}
		return w.got
	}, upstream
}

func aliased(name string) []dns.RR {
	return []dns.RR{test.CNAME(name + " 60 IN CNAME edge.cdn.test."), test.A("edge.cdn.test. 60 IN A 203.0.113.5")}
}

func TestARepeatedQueryAllocatesOnlyItsWriter(t *testing.T) {
	if testenv.Race {
		t.Skip("the race detector empties pools at random")
	}
	e := enginetest.New(t, "portal video.test")
	for _, name := range []string{"WWW.other.test.", "WWW.video.test."} {
		ask, _ := exchange(t, e.Engine, name, dns.TypeA, aliased(name)...)
		// The one is the writer.
		if got := testing.AllocsPerRun(1000, func() { ask() }); got > 1 {
			t.Errorf("%s: %v allocations for one query", name, got)
		}
	}
}

func TestAFaultOfOursLeavesTheClientItsAnswer(t *testing.T) {
	e := enginetest.New(t, "portal video.test")
	// A nil record of a concrete type panics when it is read.
	ask, upstream := exchange(t, e.Engine, "video.test.", dns.TypeA, (*dns.A)(nil))
	if ask() != upstream {
		t.Error("the client did not get the upstream's reply")
	}
}

func TestNoAAAALeavesTheNextPluginsReplyAlone(t *testing.T) {
	e := enginetest.New(t, "portal video.test {\nno_aaaa\n}")
	record, err := dns.NewRR("video.test. 60 IN HTTPS 1 . mandatory=ipv6hint ipv4hint=203.0.113.5 ipv6hint=2001:db8::5")
	if err != nil {
		t.Fatal(err)
	}
	ask, upstream := exchange(t, e.Engine, "video.test.", dns.TypeHTTPS, record)
	before := upstream.String()
	if got, want := ask().Answer[0].String(), "video.test.\t60\tIN\tHTTPS\t1 . ipv4hint=\"203.0.113.5\""; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if upstream.String() != before {
		t.Errorf("the reply was changed in place:\n%s", upstream)
	}
	if got := e.State("video.test").Served().String(); got != "203.0.113.5/32" {
		t.Errorf("learned %s", got)
	}
}

func BenchmarkQuery(b *testing.B) {
	e := enginetest.New(b, "catalog "+testenv.Shared(b, "iplist/corpus")+"\nportal video.test")
	for _, c := range []struct{ name, qname string }{{"no portal", "www.other.test."}, {"known address", "www.video.test."}} {
		b.Run(c.name, func(b *testing.B) {
			ask, _ := exchange(b, e.Engine, c.qname, dns.TypeA, aliased(c.qname)...)
			for b.Loop() {
				ask()
			}
		})
	}
}
