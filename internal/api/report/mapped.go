package report

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/steer/mapping"
)

// ExplainMapped is [Explain] for a server that may give out pool addresses. A pool
// address is explained by its real one, but its way is its own.
func ExplainMapped(e *engine.Engine, memo *shaping.Memo, table *mapping.Table, q string) (Explanation, error) {
	r, err := Explain(e, memo, q)
	switch {
	case err != nil:
	case r.Subject.Kind == KindName:
		r.findMappingsOfName(table)
	case len(r.Subject.regions) == 1 && r.Subject.regions[0].IsSingleIP():
		if m, found := table.Lookup(r.Subject.regions[0].Addr()); found {
			return explainPoolAddress(e, memo, r.Subject, m)
		}
		r.noteMappingsOfAddress(table)
	}
	return r, err
}

func explainPoolAddress(e *engine.Engine, memo *shaping.Memo, subject Subject, m mapping.Mapping) (Explanation, error) {
	r, err := Explain(e, memo, m.Real.String())
	r.Subject, r.mappings = subject, map[netip.Addr]*mapping.Mapping{m.Real: &m}
	// The other portals on the real address have no bearing on this one.
	r.Portals = slices.DeleteFunc(r.Portals, func(f Finding) bool { return f.Name != m.Portal })
	return r, err
}

func (r *Explanation) findMappingsOfName(table *mapping.Table) {
	var matches []engine.Match
	for _, owner := range r.Owners {
		if i, found := r.policy.PortalIndex(owner.Portal); found {
			matches = append(matches, engine.Match{Portal: i, Name: owner.Name})
		}
	}
	owner := query.MappingOwner(r.policy, matches)
	if owner == "" || r.policy.Resolving.IsPinned(r.name) {
		return
	}
	r.mappingOwner, r.mappings, r.fallbacks = owner, map[netip.Addr]*mapping.Mapping{}, map[netip.Addr]string{}
	var held netip.Addr
	for _, host := range r.addresses() {
		real := host.Addr()
		outlook := table.OutlookOf(owner, real)
		switch m, found := table.Find(owner, real); {
		case outlook.StaysReal:
			continue
		case found:
			r.mappings[real] = &m
		case outlook.Obstacle == "":
			r.mappings[real] = nil
		default:
			r.fallbacks[real] = outlook.Obstacle
		}
		if outlook.Fallback || r.fallbacks[real] != "" {
			held = real
		}
	}
	if held.IsValid() {
		r.Notes = append(r.Notes, fmt.Sprintf("Clients may have the real address %s, as the fallback. A router that sends only the pool to this machine does not steer it.", held))
	}
}

func (r *Explanation) noteMappingsOfAddress(table *mapping.Table) {
	for _, f := range r.Portals {
		if m, found := table.Find(f.Name, f.Address); found {
			r.Notes = append(r.Notes, fmt.Sprintf("For the names of the portal %s, clients get %s in its place, which may go another way.", m.Portal, m.Pool))
		}
	}
}

// wayTo returns the way that the rules give to a client which has been told of addr.
func (r *Explanation) wayTo(ctx context.Context, router Router, addr, client netip.Addr) Way {
	m, isMapped := r.mappings[addr]
	switch {
	case !isMapped:
		way := r.wayOf(router.Decide(ctx, addr, client))
		if why := r.fallbacks[addr]; why != "" && way.Steered != nil && way.Cause == "" {
			way.Cause = why + ", so clients get the real address, and this holds only if their traffic to it passes this machine"
		}
		return way
	case m == nil: // the next answer will map it
		return r.wayOf(router.DecideMapping(ctx, r.mappingOwner, addr, client))
	}
	way := r.wayOf(router.Decide(ctx, m.Pool, client))
	way.Mapped = m
	return way
}
