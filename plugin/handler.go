package portalset

import (
	"context"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/query/flood"
	"github.com/portalset/portalset/internal/query/probe"
	"github.com/portalset/portalset/internal/query/recording"
)

// handler stands in the chain of one server block.
type handler struct {
	next   plugin.Handler
	block  *dnsserver.Config
	fast   *fastBlock // nil without that option
	engine func() *engine.Engine
	flood  func() *flood.Detector
	probes func(name string, reached probe.State)

	recorder func() *recording.Recorder // it may be nil
}

// Name implements [plugin.Handler].
func (*handler) Name() string { return corefile.Directive }

// Ready answers the ready plugin. All is loaded before the servers start, and a
// later fault of ours must not take DNS out of service.
func (*handler) Ready() bool { return true }

// ServeDNS implements [plugin.Handler]. A query goes on to the next plugin
// unless an option answers it, and the acl plugin applies either way.
func (h *handler) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	e := h.engine()
	if e == nil {
		return h.next.ServeDNS(ctx, w, r)
	}
	p := e.Current().Policy
	asker := askerOf(ctx, p, w, r)
	if asker.namesSubnet {
		query.RemoveSubnet(r)
	}
	var flaggedBy *flood.Detector
	if p.Config.Flood.Hits > 0 {
		var action corefile.FloodAction
		flaggedBy, action = h.countForFlood(ctx, asker.address(w), p)
		switch action {
		case corefile.FloodRefuse:
			return h.refuse(ctx, w, r, e, asker)
		case corefile.FloodDrop:
			return dns.RcodeSuccess, nil // the server takes it as answered
		}
	}
	if isLookup(r) {
		e.NoteQuery()
		e.NoteAsker(asker.address(w))
		if probe.Has(r.Question[0].Name) {
			return h.answerProbe(ctx, w, r)
		}
		turn := h.beginTurn(ctx, w)
		defer turn.End()
		recorder := h.record(ctx, w, r, asker)
		if own := h.redirection(p, r, asker); own != nil {
			return own.ServeDNS(ctx, w, r) // without our writer, which would learn and filter
		}
		ours := newWriter(ctx, w, r, e, flaggedBy, asker)
		w, ctx = ours, &ours.ctx
		ours.ctx.turn, ours.recorder, ours.fast = turn, recorder, h.fast
	}
	return h.next.ServeDNS(ctx, w, r) // NextOrFailure would allocate
}

// redirection returns the handler that answers r from a dstlist, or nil if r goes
// on to the next plugin. The server's own writer adds EDNS to that answer.
func (h *handler) redirection(p *policy.Policy, r *dns.Msg, asker asker) plugin.Handler {
	redirection, found := query.RedirectionFor(p, r.Question[0])
	if !found {
		return nil
	}
	return behindGuards(h.block, plugin.HandlerFunc(func(_ context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
		return dns.RcodeSuccess, w.WriteMsg(redirection.Reply(r, asker.address(w)))
	}))
}

// endOfChain is the next handler in a block that has no later plugin.
func endOfChain(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	return plugin.NextOrFailure(corefile.Directive, nil, ctx, w, r)
}

func isLookup(r *dns.Msg) bool {
	if r.Opcode != dns.OpcodeQuery || len(r.Question) == 0 {
		return false
	}
	return r.Question[0].Qtype != dns.TypeAXFR && r.Question[0].Qtype != dns.TypeIXFR
}
