package portalset

import (
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/coredns/coredns/plugin/metadata"
	"github.com/coredns/coredns/request"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/diag"
)

// Metadata implements [metadata.Provider]. Every query pays for this call, so
// a label's work waits until someone reads it.
func (h *handler) Metadata(ctx context.Context, state request.Request) context.Context {
	h.setLabels(ctx, state)
	return ctx
}

func (h *handler) setLabels(ctx context.Context, state request.Request) {
	defer diag.Recover("setting the labels")
	e := h.engine()
	if e == nil || len(state.Req.Question) == 0 {
		return
	}
	// The name is taken now, since rewrite changes the request in place.
	p, name := e.Current().Policy, state.Req.Question[0].Name
	client := askerOf(ctx, p, state.W, state.Req).address(state.W)
	metadata.SetValueFunc(ctx, corefile.Directive+"/portals", func() string { return portalsOf(p, name) })
	metadata.SetValueFunc(ctx, corefile.Directive+"/client_sets", func() string { return h.setsOf(p, client) })
	for _, groups := range p.GroupMaps {
		metadata.SetValueFunc(ctx, corefile.Directive+"/group/"+groups.Name, func() string { return groups.Group(client) })
	}
}

func portalsOf(p *policy.Policy, name string) string {
	defer diag.Recover("reading a label")
	var names []string
	for _, m := range p.Matcher.Append(nil, name) {
		names = append(names, p.Portals[m.Owner].Name)
	}
	return commaList(names)
}

func (h *handler) setsOf(p *policy.Policy, client netip.Addr) string {
	defer diag.Recover("reading a label")
	var names []string
	for _, set := range p.Sets {
		if set.Holds(client) || set.Changing && !p.Exempt.Contains(client) && h.flood().IsRed(client) {
			names = append(names, set.Name)
		}
	}
	return commaList(names)
}

// commaList sorts, so that a view may compare the whole label.
func commaList(names []string) string {
	slices.Sort(names)
	return strings.Join(names, ",")
}
