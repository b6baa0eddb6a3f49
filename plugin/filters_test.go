package portalset

import (
	"context"
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/coredns/coredns/plugin/test"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/query/flood"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const blocking = "portal video.test\nset bad 192.0.2.0/24 2001:db8:bad::/48\nblock_answers bad\n"

func TestBlockAnswersEditsACopy(t *testing.T) {
	signature := func(owner, kind string) string {
		return owner + " RRSIG " + kind + " 13 2 60 20300101000000 20200101000000 1 test. AAAA"
	}
	const alias, nameServer = "video.test. CNAME cdn.test.", "test. NS ns.test."
	const ourSOA = " 60 SOA portalset.invalid. nobody.invalid. 1 3600 1200 604800 60"
	type sections struct{ answer, authority, extra []string }
	for name, c := range map[string]struct{ given, want sections }{
		"one of two": {
			given: sections{
				answer:    []string{alias, signature("video.test.", "CNAME"), "cdn.test. A 192.0.2.1", "cdn.test. A 203.0.113.5", signature("CDN.test.", "A")},
				authority: []string{nameServer},
			},
			want: sections{answer: []string{alias, signature("video.test.", "CNAME"), "cdn.test. A 203.0.113.5"}, authority: []string{nameServer}},
		},
		"all, which must not read as a referral": {
			given: sections{[]string{alias, "cdn.test. AAAA 2001:db8:bad::1"}, []string{nameServer}, []string{"ns.test. A 203.0.113.53"}},
			want:  sections{answer: []string{alias}, authority: []string{"cdn.test." + ourSOA}},
		},
		"IPv4 inside IPv6": {
			given: sections{answer: []string{"video.test. AAAA ::ffff:192.0.2.1", "video.test. AAAA 64:ff9b::192.0.2.1"}},
			want:  sections{authority: []string{"video.test." + ourSOA}},
		},
		"hints": {
			given: sections{answer: []string{
				"video.test. HTTPS 1 . mandatory=alpn,ipv6hint alpn=h2 ipv4hint=192.0.2.1,203.0.113.5 ipv6hint=2001:db8:bad::1",
				"video.test. SVCB 1 . mandatory=ipv4hint ipv4hint=192.0.2.1", signature("video.test.", "HTTPS"),
			}},
			want: sections{answer: []string{"video.test. HTTPS 1 . mandatory=alpn alpn=h2 ipv4hint=203.0.113.5", "video.test. SVCB 1 ."}},
		},
		"additional records": {
			given: sections{
				answer: []string{"video.test. MX 1 a.test."},
				extra:  []string{"a.test. A 192.0.2.1", signature("a.test.", "A"), "b.test. A 203.0.113.5", signature("b.test.", "A")},
			},
			want: sections{answer: []string{"video.test. MX 1 a.test."}, extra: []string{"b.test. A 203.0.113.5", signature("b.test.", "A")}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			e := enginetest.New(t, blocking)
			ask, upstream := exchange(t, e.Engine, "video.test.", dns.TypeANY, rig.Records(t, c.given.answer...)...)
			upstream.Ns, upstream.Extra, upstream.AuthenticatedData = rig.Records(t, c.given.authority...), rig.Records(t, c.given.extra...), true
			before, reply := upstream.String(), ask()
			want := fmt.Sprint(rig.Records(t, c.want.answer...), rig.Records(t, c.want.authority...), rig.Records(t, c.want.extra...))
			if got := fmt.Sprint(reply.Answer, reply.Ns, reply.Extra); got != want || reply.AuthenticatedData {
				t.Errorf("got\n%v\nwant no AD and %s", reply, want)
			}
			if upstream.String() != before {
				t.Errorf("the reply was changed in place:\n%s", upstream)
			}
			if got := e.State("video.test").Served().String(); got != "" && got != "203.0.113.5/32" {
				t.Errorf("learned %s", got)
			}
		})
	}
}

// guarded returns a function that sends one query through flood and block_answers.
func guarded(t testing.TB, detector *flood.Detector) (ask func() *dns.Msg, upstream *dns.Msg) {
	e := enginetest.New(t, blocking+"flood 1000000000 1s drop {\nexempt bad\n}")
	query := new(dns.Msg).SetQuestion("www.video.test.", dns.TypeA)
	upstream = new(dns.Msg).SetReply(query)
	upstream.Answer = aliased("www.video.test.")
	h := &handler{next: canned{upstream}, engine: func() *engine.Engine { return e.Engine }, flood: func() *flood.Detector { return detector }}
	w := &connected{remote: new(test.ResponseWriter).RemoteAddr()}
	return func() *dns.Msg {
		if _, err := h.ServeDNS(context.Background(), w, query); err != nil {
			t.Fatal(err)
		}
		return w.got
	}, upstream
}

// connected has its address ready, as the server's own writer does.
type connected struct {
	client
	remote net.Addr
}

func (c *connected) RemoteAddr() net.Addr { return c.remote }

func lenientDetector() *flood.Detector {
	started := time.Now()
	detector := flood.NewDetector(func() time.Duration { return time.Since(started) })
	detector.Configure(1_000_000_000, time.Second)
	return detector
}

func TestFloodAndBlockAnswersAllocateNothingMore(t *testing.T) {
	if testenv.Race {
		t.Skip("the race detector empties pools at random")
	}
	ask, upstream := guarded(t, lenientDetector())
	// The one is the writer.
	if got := testing.AllocsPerRun(1000, func() { ask() }); got > 1 || ask() != upstream {
		t.Errorf("%v allocations for one query, and the reply\n%v", got, ask())
	}
}

func TestAFaultInFloodLeavesTheClientItsAnswer(t *testing.T) {
	if ask, upstream := guarded(t, nil); ask() != upstream {
		t.Error("the client did not get the upstream's reply")
	}
}

func BenchmarkQueryWithFloodAndBlockAnswers(b *testing.B) {
	ask, _ := guarded(b, lenientDetector())
	for b.Loop() {
		ask()
	}
}
