package portalset

import (
	"context"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/query/flood"
)

type handler struct {
	next   plugin.Handler
	block  *dnsserver.Config
	engine func() *engine.Engine
	flood  func() *flood.Detector
}

// Name implements [plugin.Handler].
func (*handler) Name() string { return corefile.Directive }

// Ready answers the ready plugin. All is loaded before the servers start, and a
// later fault of ours must not take DNS out of service.
func (*handler) Ready() bool { return true }

// ServeDNS implements [plugin.Handler]. A query goes on to the next plugin
// unless an option answers it, and acl has its say either way.
func (h *handler) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	e := h.engine()
	if e == nil {
		return h.next.ServeDNS(ctx, w, r)
	}
	p := e.Current().Policy
	var redBy *flood.Detector
	if p.Config.Flood.Hits > 0 {
		var turnAway bool
		if redBy, turnAway = h.count(ctx, w, p); turnAway && p.Config.Flood.Action == corefile.FloodRefuse {
			return h.refuse(ctx, w, r, e)
		} else if turnAway {
			return dns.RcodeSuccess, nil // the server takes it as answered
		}
	}
	if isLookup(r) {
		e.NoteQuery()
		if p.Redirects {
			if own := redirectionFor(p, h.block, r); own != nil {
				return own.ServeDNS(ctx, w, r) // past our writer, which would learn and filter
			}
		}
		ours := newWriter(ctx, w, r, e, redBy)
		w, ctx = ours, &ours.ctx
	}
	return h.next.ServeDNS(ctx, w, r) // NextOrFailure would allocate
}

// endOfChain follows us in a block that has no later plugin.
func endOfChain(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	return plugin.NextOrFailure(corefile.Directive, nil, ctx, w, r)
}

func isLookup(r *dns.Msg) bool {
	if r.Opcode != dns.OpcodeQuery || len(r.Question) == 0 {
		return false
	}
	return r.Question[0].Qtype != dns.TypeAXFR && r.Question[0].Qtype != dns.TypeIXFR
}
