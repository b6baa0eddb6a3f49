package portalset

import (
	"context"
	"net"
	"net/netip"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/query/flood"
	"github.com/portalset/portalset/internal/query/recording"
)

// writer passes a reply through [query.Observe] on its way to the client. It is
// never reused: the cache plugin can keep it after the query has ended, to
// refresh a stale answer.
type writer struct {
	dns.ResponseWriter
	engine  *engine.Engine
	request *dns.Msg
	name    string // a copy, since the rewrite plugin changes the request in place
	ctx     queryContext

	recorder *recording.Recorder // nil unless the client is being recorded
	fast     *fastBlock          // nil unless the reply may be stored
}

// queryContext marks a query as seen, for the plugins that enter the server
// again on its behalf. It is part of the writer, and so costs no allocation.
type queryContext struct {
	context.Context
	turn      *query.Turn     // nil unless the query may have waited behind others
	flaggedBy *flood.Detector // nil unless the client asks too often
	asker     asker
	qtype     uint16
	brief     bool // the usual upstream has stood in for the name's own resolvers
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

func newWriter(ctx context.Context, w dns.ResponseWriter, r *dns.Msg, e *engine.Engine, flaggedBy *flood.Detector, asker asker) *writer {
	return &writer{
		ResponseWriter: w, engine: e, request: r, name: r.Question[0].Name,
		ctx: queryContext{Context: ctx, flaggedBy: flaggedBy, asker: asker, qtype: r.Question[0].Qtype},
	}
}

// WriteMsg learns first, so that the lists and sinks have an address before the client.
func (w *writer) WriteMsg(reply *dns.Msg) error {
	if w.fast != nil && !w.ctx.brief && w.ctx.flaggedBy == nil {
		w.fast.keep(w.ctx.Context, w.request, reply)
	}
	g := w.engine.Current()
	decision := query.Observe(g, w.query(g.Policy), reply)
	if decision.Ignored > 0 {
		w.ctx.flaggedBy.NoteIgnored(decision.Ignored)
	}
	w.ctx.turn.Wait(decision.Hold)
	if w.recorder != nil {
		w.recorder.NoteAnswer(w.query(g.Policy), reply, decision.Reply)
	}
	return w.ResponseWriter.WriteMsg(decision.Reply)
}

func (w *writer) query(p *policy.Policy) query.Query {
	q := query.Query{Name: w.name, Rewritten: w.name, Type: w.ctx.qtype, Flooding: w.ctx.flaggedBy != nil, Brief: w.ctx.brief}
	if len(w.request.Question) > 0 {
		q.Rewritten = w.request.Question[0].Name
	}
	if p.Config.Steering.Pool.InUse() {
		q.DNSSECOK = query.HasDO(w.request)
	}
	if p.LearnFrom.Limited || w.recorder != nil {
		q.Client = w.ctx.asker.address(w.ResponseWriter)
	}
	if outer := outerQuery(w.ctx.Context); outer != nil && outer.qtype == q.Type {
		q.Origin = query.Inner
	} else if outer != nil {
		q.Origin = query.InnerTranslated
	}
	return q
}

func addressOf(remote net.Addr) netip.Addr {
	if known, ok := remote.(interface{ AddrPort() netip.AddrPort }); ok {
		return known.AddrPort().Addr()
	}
	parsed, _ := netip.ParseAddrPort(remote.String()) // no filter admits the zero address
	return parsed.Addr()
}
