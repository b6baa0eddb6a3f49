package portalset

import (
	"context"
	"net/netip"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query/fast"
	"github.com/portalset/portalset/internal/query/flood"
	"github.com/portalset/portalset/internal/sys/diag"
)

// countForFlood counts a query, and returns the detector if its client asks too
// often. An inner look-up is not counted, and shares the verdict of its query.
func (h *handler) countForFlood(ctx context.Context, client netip.Addr, p *policy.Policy) (flaggedBy *flood.Detector, action corefile.FloodAction) {
	defer diag.Recover("counting a query")
	if outer := outerQuery(ctx); outer != nil {
		return outer.flaggedBy, corefile.FloodIgnore
	}
	if h.fast != nil {
		if detector, counted := fast.QueryOf(ctx).Counted(); detector != nil {
			return detector, p.Config.Flood.Action
		} else if counted {
			return nil, corefile.FloodIgnore
		}
	}
	if detector := h.flood(); !p.Exempt.Contains(client) && detector.Count(client) {
		return detector, p.Config.Flood.Action
	}
	return nil, corefile.FloodIgnore
}

// refuse answers REFUSED to a flooding client, but stays silent where the acl
// plugin would drop the query.
func (h *handler) refuse(ctx context.Context, w dns.ResponseWriter, r *dns.Msg, e *engine.Engine, asker asker) (int, error) {
	// acl judges the rewritten question, which only the real chain gives it.
	rewrites := h.block.Handler("acl") != nil && h.block.Handler("rewrite") != nil
	if guarded := behindGuards(h.block, plugin.HandlerFunc(refusal)); guarded != nil && !rewrites {
		return guarded.ServeDNS(ctx, w, r)
	}
	if !isLookup(r) {
		return dns.RcodeSuccess, nil // the chain would carry out an update
	}
	probe, query := &mutedWriter{ResponseWriter: w}, r.Copy()
	ours := newWriter(ctx, probe, query, e, h.flood(), asker)
	if rcode, _ := h.next.ServeDNS(&ours.ctx, ours, query); probe.answered || !plugin.ClientWrite(rcode) {
		return dns.RcodeRefused, nil
	}
	return dns.RcodeSuccess, nil
}

// refusal has the server write REFUSED.
func refusal(context.Context, dns.ResponseWriter, *dns.Msg) (int, error) {
	return dns.RcodeRefused, nil
}

// mutedWriter sends nothing, and notes whether a plugin tried to answer.
type mutedWriter struct {
	dns.ResponseWriter
	answered bool
}

func (w *mutedWriter) WriteMsg(*dns.Msg) error       { w.answered = true; return nil }
func (w *mutedWriter) Write(raw []byte) (int, error) { w.answered = true; return len(raw), nil }
