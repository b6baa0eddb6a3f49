package shaping

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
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
	By     []string // the members that give it, or the things that remove it
}

// Explain returns a named list's verdict on the first address of each region
// that it routes, or else on the first of all. It leaves out those of no concern.
func (m *Memo) Explain(l *List, regions ...netip.Prefix) (verdicts []Verdict) {
	if len(regions) == 0 {
		return nil
	}
	var known memory
	if l.HasLimit() {
		known = m.recall(l)
	}
	// A wide region costs as much as the whole list, so callers queue.
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, region := range regions {
		var lines setbuilder.Set
		near := l.around(region)
		if known.fitted != nil {
			lines = *known.fitted
		} else {
			lines = near.prefixes(near.Members, CIDR)
		}
		addr := region.Addr()
		for line := range lines.Overlapping(region).All() {
			if cidr.Covers(region, line) {
				addr = line.Addr()
			}
			break
		}
		if v := near.judge(lines, addr); v.Reason != "" {
			if known.sizes.Err != nil {
				v.Prefix, v.Reason = netip.Prefix{}, ReasonLimit
			}
			verdicts = append(verdicts, v)
		}
	}
	return verdicts
}

func (l *List) judge(lines setbuilder.Set, addr netip.Addr) Verdict {
	v := Verdict{Addr: addr}
	v.Prefix, _ = lines.Lookup(addr)
	var giving, routing []string
	for _, m := range l.Members {
		if m.Served().Contains(addr) {
			routing = append(routing, m.Name)
		}
		if m.gives(addr) {
			giving = append(giving, m.Name)
		}
	}
	switch {
	case v.Prefix.IsValid() && len(giving) > 0:
		v.Reason, v.By = ReasonMember, giving
	case v.Prefix.IsValid():
		v.Reason = ReasonFit
	case len(giving) > 0 && l.removed().subtracted.Contains(addr):
		v.Reason, v.By = ReasonSubtract, namesOf(l.subtracted, func(other *List) bool { return other.Entries(CIDR).Prefixes.Contains(addr) })
	case len(giving) > 0 && l.removed().avoided.Contains(addr):
		v.Reason, v.By = ReasonAvoid, namesOf(l.avoided, func(other *List) bool {
			return slices.ContainsFunc(other.Members, func(m Member) bool { return m.Known().Contains(addr) || m.IsSet && m.Served().Contains(addr) })
		})
	case len(giving) == 0 && len(routing) > 0:
		v.Reason, v.By = ReasonTight, routing
	}
	return v
}

// gives reports whether the member brings addr, before anything is removed.
func (m Member) gives(addr netip.Addr) bool {
	if !m.list.query.Tight || m.IsSet {
		return m.Served().Contains(addr)
	}
	return !m.list.policy.Withheld.Contains(addr) && (m.Known().Contains(addr) || m.statedZones().Contains(addr))
}

func namesOf(lists []*List, keep func(*List) bool) (names []string) {
	for _, list := range lists {
		if keep(list) {
			names = append(names, list.Name)
		}
	}
	return names
}
