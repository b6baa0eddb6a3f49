package engine

import (
	"net/netip"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/replace"
)

// These reasons are added to those of package replace.
const (
	ReasonGrow      replace.Reason = "grow"
	ReasonNever     replace.Reason = "never"
	ReasonNonPublic replace.Reason = "non-public"
)

// maxFindings bounds the addresses explained for one name and portal.
const maxFindings = 256

// Finding is what one portal does with one address, and why.
type Finding struct {
	Portal string
	Addr   netip.Addr   // zero for a name that has given none
	Prefix netip.Prefix // the served entry that holds Addr; zero if it is not routed
	Reason replace.Reason

	Key     netip.Prefix // the narrowest key that holds Addr
	AutoKey bool         // the option "auto_replace" made Key

	// These are set only if a client has been given the address.
	Names               []string
	FirstSeen, LastSeen time.Time
}

// ExplainPrefix returns a finding for each portal that routes a part of prefix, or
// that would if no rule kept it out. A finding is about the first such address.
func (e *Engine) ExplainPrefix(prefix netip.Prefix) (findings []Finding) {
	for _, state := range e.Snapshot().Portals {
		addr := prefix.Addr()
		for entry := range state.Served().Overlapping(prefix).All() {
			if cidr.Covers(prefix, entry) {
				addr = entry.Addr()
			}
			break
		}
		if finding := e.explain(state, addr); finding.Reason != replace.ReasonNotSeen {
			findings = append(findings, finding)
		}
	}
	return findings
}

// NameFindings is what the portals know of one name.
type NameFindings struct {
	Owners   []Owner
	Findings []Finding // for each owner, the addresses that the name gave
	// NamesDropped has the owners with an address that keeps no further name, and so may
	// be one of this name's.
	NamesDropped []string
}

// ExplainName returns the portals for which a name counts, and its addresses.
func (e *Engine) ExplainName(name string) (found NameFindings) {
	snapshot := e.Snapshot()
	for _, owner := range e.Current().ownersOf(domain.Canonical(name)) {
		i, exists := snapshot.Policy.PortalIndex(owner.Portal)
		if !exists {
			continue
		}
		found.Owners = append(found.Owners, owner)
		addrs, dropped := e.addressesOf(owner)
		if dropped {
			found.NamesDropped = append(found.NamesDropped, owner.Portal)
		}
		if len(addrs) == 0 {
			found.Findings = append(found.Findings, Finding{Portal: owner.Portal, Reason: replace.ReasonNotSeen})
		}
		for _, addr := range addrs[:min(len(addrs), maxFindings)] {
			found.Findings = append(found.Findings, e.explain(snapshot.Portals[i], addr))
		}
	}
	return found
}

func (e *Engine) addressesOf(owner Owner) (addrs []netip.Addr, someFull bool) {
	p := e.Current().portal(owner.Portal)
	if p == nil {
		return nil, false
	}
	var names []matchedName
	for s := range p.seen.all {
		packed := s.packedNames()
		names = packed.appendTo(names[:0])
		if slices.ContainsFunc(names, func(n matchedName) bool { return n.name == owner.Name }) {
			addrs = append(addrs, s.addr())
		} else if !packed.needsName(owner.Name, owner.Domain) {
			someFull = true
		}
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	return addrs, someFull
}

func (e *Engine) explain(state *State, addr netip.Addr) Finding {
	finding := Finding{Portal: state.Name, Addr: addr, Reason: replace.ReasonNotSeen}
	g := e.Current()
	p := g.portal(state.Name)
	if p == nil {
		return finding
	}
	finding.Prefix, _ = state.Served().Lookup(addr)

	for _, key := range withKeys(state.Rules, state.AutoKeys).Keys {
		if key.Zone.Contains(addr) && key.Zone.Bits() > finding.Key.Bits() {
			finding.Key, finding.AutoKey = key.Zone, slices.Contains(state.AutoKeys, key.Zone)
		}
	}
	entry, reason := p.explain(addr)
	finding.Reason = reason
	switch {
	case entry.IsValid() && g.Policy.Never.Contains(addr):
		finding.Reason = ReasonNever
	case entry.IsValid() && g.Policy.NonPublic.Contains(addr):
		finding.Reason = ReasonNonPublic
	}
	if s := p.seen.find(addr); s != nil {
		o, _ := Sighting{p, s}.Observation()
		finding.Names, finding.FirstSeen, finding.LastSeen = o.Names, time.Unix(0, o.FirstSeen), time.Unix(0, o.LastSeen)
	}
	return finding
}

func (p *portal) explain(addr netip.Addr) (netip.Prefix, replace.Reason) {
	p.mu.Lock()
	defer p.mu.Unlock()
	entry, reason := p.routes.table.Explain(addr)
	if zone, found := p.routes.growth.lookup(addr); found && (!entry.IsValid() || zone.Bits() < entry.Bits()) {
		return zone, ReasonGrow
	}
	return entry, reason
}
