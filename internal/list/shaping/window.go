package shaping

import (
	"net/netip"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/setbuilder"
)

// around returns a list that agrees with l on region, and costs only what lies
// near it.
func (l *List) around(region netip.Prefix) *List {
	window := region
	if l.query.Merge { // a line that is merged from more than this is shown in part
		window = cidr.Widen(region.Addr(), min(region.Bits(), region.Addr().BitLen()/4))
	}
	for _, m := range l.Members {
		if entry, found := m.Served().Lookup(region.Addr()); found && entry.Bits() < window.Bits() {
			window = entry
		}
	}
	return l.within(window)
}

func (l *List) within(window netip.Prefix) *List {
	near := &List{Name: l.Name, policy: l.policy, generation: l.generation, query: l.query}
	for _, m := range l.Members {
		state := *m.State
		state.Served = func() setbuilder.Set { return m.Served().Overlapping(window) }
		state.Known = func() hostset.Set { return m.Known().Inside(window) }
		near.Members = append(near.Members, Member{&state, near})
	}
	for _, other := range l.subtracted {
		if !other.HasLimit() { // whose lines depend on all of it
			other = other.within(window)
		}
		near.subtracted = append(near.subtracted, other)
	}
	for _, other := range l.avoided {
		near.avoided = append(near.avoided, other.within(window))
	}
	return near
}
