package portalset

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/query/flood"
	"github.com/portalset/portalset/internal/sys/diag"
)

// writer learns from a reply on its way to the client.
type writer struct {
	dns.ResponseWriter
	engine  *engine.Engine
	request *dns.Msg
	asked   dns.Question // a copy, since rewrite changes the request in place
	ctx     queryContext
}

// queryContext marks a query as seen, for the plugins that enter the server
// again on its behalf. It is part of the writer, and so costs no allocation.
type queryContext struct {
	context.Context
	redBy *flood.Detector // nil unless the client is red
	qtype uint16
}

type seenKey struct{}

func (c *queryContext) Value(key any) any {
	if key == (seenKey{}) {
		return c
	}
	return c.Context.Value(key)
}

// outerQuery returns the query that ctx belongs to, or nil if we have seen none.
func outerQuery(ctx context.Context) *queryContext {
	outer, _ := ctx.Value(seenKey{}).(*queryContext)
	return outer
}

// isInner reports whether the query is a look-up inside one that we have seen.
func (c *queryContext) isInner() bool { return outerQuery(c.Context) != nil }

// slab holds writers that are each handed out once. Reusing one is not safe:
// cache can keep it after the query has ended, to refresh a stale answer.
type slab struct {
	writers [256]writer
	used    int
}

var slabs = sync.Pool{New: func() any { return new(slab) }}

func newWriter(ctx context.Context, w dns.ResponseWriter, r *dns.Msg, e *engine.Engine, redBy *flood.Detector) *writer {
	s := slabs.Get().(*slab)
	fresh := &s.writers[s.used]
	if s.used++; s.used < len(s.writers) {
		slabs.Put(s)
	}
	*fresh = writer{w, e, r, r.Question[0], queryContext{ctx, redBy, r.Question[0].Qtype}}
	return fresh
}

// WriteMsg learns first, so that the lists and sinks have an address before the client.
func (w *writer) WriteMsg(reply *dns.Msg) error {
	if reply != nil && len(reply.Answer) > 0 {
		w.inspect(&reply)
	}
	return w.ResponseWriter.WriteMsg(reply)
}

// scratch is room for reading one reply. It is not on the stack: each UDP query
// has a new goroutine, and growing its stack costs more than all of our work.
type scratch struct {
	matches []engine.Match
	records []engine.Record
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// inspect learns from a reply, and may put a filtered copy in its place.
func (w *writer) inspect(reply **dns.Msg) {
	defer diag.Recover("reading an answer")
	g, resolved := w.engine.Current(), w.asked.Name
	if len(w.request.Question) > 0 {
		resolved = w.request.Question[0].Name
	}
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	var end string
	if s.matches = s.matches[:0]; (*reply).Rcode == dns.RcodeSuccess {
		s.matches, end = query.Follow(g, s.matches, *reply, w.asked.Name, resolved)
		if len(s.matches) == 0 && w.ctx.redBy == nil {
			s.matches = append(s.matches, g.Bystanders()...)
		}
	}
	if slices.ContainsFunc(s.matches, func(m engine.Match) bool { return g.Policy.Portals[m.Portal].NoAAAA }) {
		*reply = query.WithoutIPv6(*reply, w.asked.Qtype)
	}
	allowed := *reply
	if g.Policy.Blocked.Any() && !endsInRedirection(g.Policy, *reply, end) {
		allowed = w.block(reply, &g.Policy.Blocked)
	}
	if len(s.matches) == 0 {
		return
	}
	var client netip.Addr
	if g.Policy.LearnFrom.Limited {
		client = addressOf(w.RemoteAddr())
	}
	s.records = query.Addresses(s.records[:0], allowed, end)
	switch inner := w.ctx.isInner(); {
	case w.ctx.redBy == nil && inner:
		g.LearnInner(s.matches, client, s.records)
	case w.ctx.redBy == nil:
		g.Learn(s.matches, client, s.records)
	case !inner: // the whole answer counts them once
		w.ctx.redBy.NoteIgnored(len(s.records))
	}
}

// block returns the reply less its blocked addresses, and puts that in its place.
// An inner look-up of the query's own type stays whole: cache may keep its
// records, and they pass us again. One of another type is translated, as by dns64.
func (w *writer) block(reply **dns.Msg, blocked *policy.Blocked) *dns.Msg {
	allowed := query.WithoutBlocked(*reply, blocked)
	if allowed != *reply {
		if outer := outerQuery(w.ctx.Context); outer == nil || outer.qtype != w.ctx.qtype {
			*reply = allowed
		}
	}
	return allowed
}

func addressOf(remote net.Addr) netip.Addr {
	if known, ok := remote.(interface{ AddrPort() netip.AddrPort }); ok {
		return known.AddrPort().Addr()
	}
	parsed, _ := netip.ParseAddrPort(remote.String()) // no filter admits the zero address
	return parsed.Addr()
}
