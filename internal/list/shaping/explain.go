package shaping

import (
	"net/netip"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// The reasons for which a list has an address, or lacks one that a member routes.
const (
	ReasonMember   replace.Reason = "member"
	ReasonFit      replace.Reason = "fit"
	ReasonSubtract replace.Reason = "subtract"
	ReasonAvoid    replace.Reason = "avoid"
	ReasonLimit    replace.Reason = "impossible limit"
	ReasonTight    replace.Reason = "tight"
)

// Verdict is what one list does with one address.
type Verdict struct {
	Addr   netip.Addr
	Prefix netip.Prefix // the line that holds Addr; invalid if none does
	Reason replace.Reason
	By     []string // the members that give it, or the names in subtract or avoid that remove it
}

// Explain returns a named list's verdict on one address of each region: the first
// that the list routes, or else the region's first. An address that the list
// neither has nor has left out gets no verdict.
func (m *Memo) Explain(l *List, regions ...netip.Prefix) (verdicts []Verdict) {
	var known shaped
	if l.HasLimit() && len(regions) > 0 {
		known = m.recall(l)
	}
	// A wide region costs as much as the whole list, so callers take turns.
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, region := range regions {
		lines, near := known.fitted, l.within(l.windowAround(region))
		if lines == nil {
			lines = new(near.prefixes(near.Members, CIDR))
		}
		addr := region.Addr()
		for line := range lines.Overlapping(region).All() {
			if cidr.Covers(region, line) {
				addr = line.Addr()
			}
			break
		}
		if v := near.judge(*lines, addr); v.Reason != "" {
			if known.sizes.Err != nil {
				v.Prefix, v.Reason = netip.Prefix{}, ReasonLimit
			}
			verdicts = append(verdicts, v)
		}
	}
	return verdicts
}

// judge finds the step that put addr among the lines, or that kept it out.
func (l *List) judge(lines setbuilder.Set, addr netip.Addr) Verdict {
	v := Verdict{Addr: addr}
	v.Prefix, _ = lines.Lookup(addr)
	var giving, routing []string
	for _, m := range l.Members {
		if m.Served().Contains(addr) {
			routing = append(routing, m.Name)
		}
		if l.given([]Member{m}, CIDR).Contains(addr) {
			giving = append(giving, m.Name)
		}
	}
	switch {
	case v.Prefix.IsValid() && len(giving) > 0:
		v.Reason, v.By = ReasonMember, giving
	case v.Prefix.IsValid():
		v.Reason = ReasonFit
	case len(giving) > 0 && l.removed().Contains(addr):
		for _, r := range l.removers {
			if r.space.Contains(addr) && (v.Reason == "" || v.Reason == r.step) {
				v.Reason, v.By = r.step, append(v.By, r.Name)
			}
		}
	case len(giving) == 0 && len(routing) > 0:
		v.Reason, v.By = ReasonTight, routing
	}
	return v
}

// windowAround returns the addresses that can bear on the lines in region.
func (l *List) windowAround(region netip.Prefix) netip.Prefix {
	window := region
	if l.query.Merge { // a line that is merged from more than this window is shown in part
		window = cidr.Widen(region.Addr(), min(region.Bits(), region.Addr().BitLen()/4))
	}
	for _, m := range l.Members {
		if entry, found := m.Served().Lookup(region.Addr()); found && entry.Bits() < window.Bits() {
			window = entry
		}
	}
	return window
}

// within returns the list as if its portals had nothing outside window, which
// makes it cheap to shape.
func (l *List) within(window netip.Prefix) *List {
	near := &List{Name: l.Name, policy: l.policy, generation: l.generation, query: l.query, fitted: map[Data]setbuilder.Set{}}
	for _, m := range l.Members {
		state := *m.State
		state.Served = func() setbuilder.Set { return m.Served().Overlapping(window) }
		state.Known = func() hostset.Set { return m.Known().Inside(window) }
		near.Members = append(near.Members, Member{&state, near})
	}
	for _, r := range l.removers {
		// The lines of a list with a limit depend on all of its addresses.
		if r.step == ReasonAvoid || !r.HasLimit() {
			r.List = r.within(window)
		}
		near.removers = append(near.removers, r)
	}
	return near
}
