package portalset

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/cache"
	"github.com/miekg/dns"
)

// standInRecords are what random replies are made of. They allow chains, forks and loops.
var standInRecords = []string{
	"a.test. %d A 192.0.2.1", "a.test. %d CNAME b.test.", "A.test. %d CNAME B.test.", "a.test. %d CNAME c.test.", "b.test. %d A 192.0.2.2",
	"b.test. %d CNAME a.test.", "b.test. %d TXT x", "a.test. %d CH A 192.0.2.3", "test. %d SOA ns.test. root.test. 1 1 1 1 60", "test. %d NS ns.test.",
	"a.test. %d RRSIG A 13 2 300 20010101000000 20000101000000 1 test. AAAA",
}

func randomReply(t *testing.T, random *rand.Rand) *dns.Msg {
	section := func(from []string) (records []dns.RR) {
		for range random.IntN(3) {
			record, err := dns.NewRR(fmt.Sprintf(from[random.IntN(len(from))], []int{0, 30, 300, 2000, 9000}[random.IntN(5)]))
			if err != nil {
				t.Fatal(err)
			}
			records = append(records, record)
		}
		return records
	}
	reply := &dns.Msg{Answer: slices.Concat(section(standInRecords), section(standInRecords[:2])), Ns: section(standInRecords[8:]), Extra: section(standInRecords[4:5])}
	reply.Rcode = []int{0, 0, 0, 0, dns.RcodeNameError, dns.RcodeNameError, dns.RcodeServerFailure, dns.RcodeNotImplemented, dns.RcodeRefused}[random.IntN(9)]
	reply.Response, reply.Truncated = random.IntN(20) > 0, random.IntN(10) == 0
	reply.Authoritative, reply.AuthenticatedData, reply.RecursionAvailable = random.IntN(2) == 0, random.IntN(2) == 0, random.IntN(2) == 0
	if random.IntN(2) == 0 {
		reply.SetEdns0(1232, random.IntN(2) == 0)
	}
	return reply
}

func TestTheStandInAnswersAsTheCachePluginDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for round := range 1500 {
		given, fails, asked := randomReply(t, random), random.IntN(20) == 0, 0
		upstream := plugin.HandlerFunc(func(_ context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
			if asked++; fails {
				return dns.RcodeServerFailure, errors.New("no upstream")
			}
			reply := given.Copy()
			reply.Id, reply.Question, reply.AuthenticatedData = r.Id, r.Question, reply.AuthenticatedData && r.AuthenticatedData
			return dns.RcodeSuccess, w.WriteMsg(reply)
		})
		var queries []*dns.Msg
		qtype := []uint16{dns.TypeA, dns.TypeA, dns.TypeTXT, dns.TypeCNAME, dns.TypeANY}[random.IntN(5)]
		for _, name := range []string{"a.test.", "A.TEST.", "a.test.", "a.other."} {
			query := new(dns.Msg).SetQuestion(name, qtype)
			query.AuthenticatedData, query.CheckingDisabled, query.RecursionDesired = random.IntN(2) == 0, random.IntN(6) == 0, random.IntN(2) == 0
			queries = append(queries, query.SetEdns0(1232, random.IntN(6) == 0))
		}
		transcript := func(serve plugin.HandlerFunc) (text string) {
			asked = 0
			for _, query := range queries {
				var w loopback
				code, err := serve(t.Context(), &w, query.Copy())
				text += fmt.Sprintf("code %d, error %v, upstream asked %d times:\n%v\n", code, err, asked, w.reply)
			}
			return text
		}
		var want, got string
		for range 3 { // a second may pass between two queries
			theirs, ours := cache.New(), newStandIn([]string{"test."})
			theirs.Zones, theirs.Next = ours.zones, upstream
			want = transcript(theirs.ServeDNS)
			got = transcript(func(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
				return ours.serve(ctx, w, r, upstream)
			})
			if got == want {
				break
			}
		}
		if got != want {
			t.Fatalf("round %d, with the reply:\n%v\nwant:\n%s\ngot:\n%s", round, given, want, got)
		}
	}
}
