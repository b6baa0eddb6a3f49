package shaping

import (
	"slices"

	"github.com/portalset/portalset/internal/corefile"
)

// OnlyAdds reports whether the offer can do nothing to its list but add a line.
func (o Offer) OnlyAdds() bool {
	return o.role == role{member: true, avoided: o.avoided} && !o.list.HasLimit()
}

// IsSurelyListed reports whether the list covers the address, without shaping the list.
// It reports false if it cannot tell.
func (o Offer) IsSurelyListed() bool {
	g := o.generation
	if !o.OnlyAdds() || g.Policy.Pending || g.Policy.Withheld.Contains(o.Addr) || !g.Knows(o.portal, o.Addr) {
		return false
	}
	// "avoid" plays no part, since it spares what a member knows.
	_, routed := g.Entry(o.portal, o.Addr)
	return (routed || o.list.Tight) && !slices.ContainsFunc(o.list.Subtract, o.mayBeIn)
}

// mayBeIn reports false if the list of that name cannot cover the address.
func (o Offer) mayBeIn(name corefile.Word) bool {
	g := o.generation
	list, _ := g.Policy.Removable(name.Text)
	return list.HasLimit() || slices.ContainsFunc(list.Sets, func(i int) bool {
		set := g.Policy.Sets[i]
		return set.Pending || set.Changing || set.Prefixes.Contains(o.Addr)
	}) || slices.ContainsFunc(list.Portals, func(i int) bool {
		portal := g.Policy.Portals[i]
		_, routed := g.Entry(i, o.Addr)
		return routed || portal.Pending || list.Tight && (len(portal.StatedZones) > 0 || g.Knows(i, o.Addr))
	})
}
