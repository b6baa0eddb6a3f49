// Package query holds what happens to one DNS query. [Observe] is the one step
// that every answer goes through, whoever asked and however it is sent. The
// package knows DNS messages, but nothing of CoreDNS.
package query

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/sys/diag"
)

// Origin says who made the query.
type Origin uint8

const (
	// FromClient is a client's own query.
	FromClient Origin = iota
	// Inner is a look-up that a plugin makes while it answers a client, for the
	// same record type as the client's. The plugin may cache its records, and they
	// are observed again in the client's answer, so "block_answers" leaves it whole.
	Inner
	// InnerTranslated is such a look-up for another type, as dns64 makes. Its
	// addresses reach the client in another form, so they must be blocked here.
	InnerTranslated
	// FromRefresh is a query of the option "refresh", which has no client.
	FromRefresh
)

// Query is what [Observe] needs to know of the question.
type Query struct {
	Name      string // as it was asked
	Rewritten string // as it was resolved, which the rewrite plugin may have changed
	Type      uint16
	Origin    Origin
	Flooding  bool       // the client asks too often, so its answers teach nothing
	Brief     bool       // the answer is a stand-in, and teaches only for [engine.BriefLife]
	DNSSECOK  bool       // the query has the DO bit; needed only with the option "map"
	Recorded  bool       // the client has had this answer as it is, so it is too late to map it
	Client    netip.Addr // needed only with the option "learn_from"
}

// Decision is what to do with a reply.
type Decision struct {
	// Reply is the message to send: the given one, or a filtered copy. It is final only once
	// Hold has been waited for, since that may put pool addresses in it.
	Reply *dns.Msg
	// Hold is what to wait for before sending it.
	Hold engine.Hold
	// Ignored counts the addresses that were not learned since the client is flooding.
	Ignored int
}

// scratch is room for reading one reply. It is not on the stack: each UDP query
// has a new goroutine, and growing its stack costs more than all of our work.
type scratch struct {
	matches      []engine.Match
	records      []engine.Record
	targets      []engine.Target
	translations []engine.Translation
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// Observe filters a reply by the options "no_aaaa" and "block_answers", teaches the engine
// its addresses and targets, and maps them. It never changes reply, and never waits for a
// sink. After a fault of ours, the decision still has a reply to send.
func Observe(g *engine.Generation, q Query, reply *dns.Msg) (d Decision) {
	d.Reply = reply
	if reply == nil || len(reply.Answer) == 0 {
		return d
	}
	defer diag.Recover("reading an answer")
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	end := s.findPortals(g, &q, reply)

	mapped := s.mapRequest(g, &q, reply, end)
	lacksPool := mapped.Owner != "" && !mapped.Signed && !g.Policy.Config.Steering.Pool.HasIPv6()
	if lacksPool || slices.ContainsFunc(s.matches, func(m engine.Match) bool { return g.Policy.Portals[m.Portal].NoAAAA }) {
		d.Reply = withoutIPv6(d.Reply, &q, end)
	}
	allowed := d.Reply
	if g.Policy.Blocked.Any() && !endsInRedirection(g.Policy, allowed, end) {
		allowed = withoutBlocked(allowed, &g.Policy.Blocked, &q, end)
	}
	if q.Origin != Inner {
		d.Reply = allowed
	}
	if len(s.matches) == 0 {
		return d
	}

	s.records = appendAddresses(s.records[:0], allowed, end)
	for i := range s.records {
		s.records[i].Brief = q.Brief
	}
	switch {
	case q.Flooding:
		if q.Origin == FromClient { // so that an inner look-up is not counted twice
			d.Ignored = len(s.records)
		}
	case q.Origin != FromRefresh && !g.Policy.LearnFrom.Admits(q.Client):
		g.NoteIgnoredClient(s.matches, len(s.records))
	default:
		if !q.Brief { // a target would outlast the answer
			g.RememberTargets(s.matches, s.targets)
			g.RememberAlias(q.Name, s.matches)
		}
		hold := g.Learn(s.matches, s.records)
		if q.Origin == FromClient { // an inner look-up does not wait, so that a query waits once
			d.Hold = hold
		}
		mapped.KnownOnly = false
	}
	if mapped.Owner != "" {
		s.mapAnswer(g, mapped, end, &d)
	}
	return d
}

// findPortals fills s.matches and s.targets, and returns the name at the end of the CNAME chain.
func (s *scratch) findPortals(g *engine.Generation, q *Query, reply *dns.Msg) (end string) {
	s.matches, s.targets = s.matches[:0], s.targets[:0]
	if reply.Rcode != dns.RcodeSuccess {
		return ""
	}
	end = s.followChain(g, q, reply)
	if len(s.matches) == 0 && !q.Flooding && q.Origin != FromRefresh {
		s.matches = append(s.matches, g.Bystanders()...)
	}
	return end
}
