package query_test

import (
	"net/netip"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

// slowSink takes each offer at once, and delivers none until it is closed.
type slowSink chan struct{}

func (s slowSink) Push([]engine.Offer) engine.Delivery { return s }
func (s slowSink) Wait()                               { <-s }

func replyWith(t *testing.T, records ...string) *dns.Msg {
	t.Helper()
	reply := new(dns.Msg)
	for _, text := range records {
		record, err := dns.NewRR(text)
		if err != nil {
			t.Fatal(err)
		}
		reply.Answer = append(reply.Answer, record)
	}
	return reply
}

func asked(name string, qtype uint16) query.Query {
	return query.Query{Name: name, Rewritten: name, Type: qtype}
}

func TestObserveLeavesTheWaitToItsCaller(t *testing.T) {
	e, sink := enginetest.New(t, "portal video.test"), make(slowSink)
	e.SetPusher(sink)
	observe := func() engine.Hold {
		return query.Observe(e.Current(), asked("video.test.", dns.TypeA), replyWith(t, "video.test. A 203.0.113.5")).Hold
	}
	first := observe()
	if !first.Blocks() || !observe().Blocks() {
		t.Fatal("an answer need not wait, though the sink lacks its address")
	}
	close(sink)
	first.Wait()
	if observe().Blocks() {
		t.Error("an answer must wait again for an address that was delivered")
	}
}

func TestWhoAsksDecidesWhatIsLearnedFilteredAndHeld(t *testing.T) {
	inside, outside := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.9.0.1")
	type outcome struct {
		records, ignored int
		learned, held    bool
	}
	for name, c := range map[string]struct {
		q    query.Query
		want outcome
	}{
		"a client":             {query.Query{Client: inside}, outcome{records: 1, learned: true, held: true}},
		"an untrusted client":  {query.Query{Client: outside}, outcome{records: 1}},
		"a flooding client":    {query.Query{Client: inside, Flooding: true}, outcome{records: 1, ignored: 1}},
		"an inner look-up":     {query.Query{Client: inside, Origin: query.Inner}, outcome{records: 2, learned: true}},
		"a translated look-up": {query.Query{Client: inside, Origin: query.InnerTranslated}, outcome{records: 1, learned: true}},
		"refresh":              {query.Query{Origin: query.FromRefresh}, outcome{records: 1, learned: true}},
	} {
		e := enginetest.New(t, "portal video.test\nset bad 192.0.2.0/24\nblock_answers bad\nlearn_from 10.0.0.0/24")
		e.SetPusher(make(slowSink))
		c.q.Name, c.q.Rewritten, c.q.Type = "video.test.", "video.test.", dns.TypeA
		d := query.Observe(e.Current(), c.q, replyWith(t, "video.test. A 203.0.113.5", "video.test. A 192.0.2.1"))
		served := e.State("video.test").Served().String()
		if got := (outcome{len(d.Reply.Answer), d.Ignored, served != "", d.Hold.Blocks()}); got != c.want || served != "" && served != "203.0.113.5/32" {
			t.Errorf("%s: got %+v and the list %q, want %+v", name, got, served, c.want)
		}
	}
}
