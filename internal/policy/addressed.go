package policy

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// Addressed is what a list says by address, whatever the name: its sets, and the zones and
// addresses that the user has stated for its portals. It holds for a pool address as for the
// real one. What is learned or comes from a catalog is left out, since other sites share it.
type Addressed struct {
	spaces              []setbuilder.Set
	subtracted, avoided []*Addressed
}

// Addressed returns that of a rule's list. The first call may take long.
func (p *Policy) Addressed(rule *Rule) *Addressed {
	rule.findingAddressed.Do(func() { rule.addressed = p.addressedOf(rule.List) })
	return rule.addressed
}

func (p *Policy) addressedOf(list *List) *Addressed {
	a := &Addressed{}
	if list == nil {
		return a
	}
	var stated []setbuilder.Set
	for _, i := range list.Portals {
		stated = append(stated, p.Portals[i].statedSpace())
	}
	a.spaces = append(a.spaces, setbuilder.Union(stated...))
	for _, i := range list.Sets {
		a.spaces = append(a.spaces, p.Sets[i].Prefixes)
	}
	a.spaces = slices.DeleteFunc(a.spaces, func(s setbuilder.Set) bool { return s.Len() == 0 })
	ofEach := func(names []corefile.Word) (all []*Addressed) {
		for _, name := range names {
			other, _ := p.Removable(name.Text)
			if found := p.addressedOf(other); len(found.spaces) > 0 {
				all = append(all, found)
			}
		}
		return all
	}
	a.subtracted, a.avoided = ofEach(list.Subtract), ofEach(list.Avoid)
	return a
}

// WithoutKeys returns what is routed of the zones, apart from the values of the keys.
func WithoutKeys(zones []netip.Prefix, keys []replace.Key) setbuilder.Set {
	bare := make([]replace.Key, len(keys))
	for i, key := range keys {
		bare[i].Zone = key.Zone
	}
	table, _ := replace.NewTable(replace.Rules{Zones: zones, Keys: bare}, replace.Options{}, nil) // the rules are valid
	return table.Routed()
}

func (p *Portal) statedSpace() setbuilder.Set {
	zones := WithoutKeys(p.StatedZones, p.Rules.Keys)
	if p.inCatalog {
		return zones
	}
	return setbuilder.Union(zones, setbuilder.Minimise(p.Hosts.Prefixes()...))
}

// IsEmpty reports whether the list goes by names alone.
func (a *Addressed) IsEmpty() bool { return len(a.spaces)+len(a.subtracted) == 0 }

// Covers reports whether the list covers a real address. ByName says whether it has a
// portal for which the address was given out.
func (a *Addressed) Covers(real netip.Addr, byName bool) bool {
	has := func(other *Addressed) bool { return other.Covers(real, false) }
	isMember := byName || slices.ContainsFunc(a.spaces, func(s setbuilder.Set) bool { return s.Contains(real) }) && !slices.ContainsFunc(a.avoided, has)
	return isMember && !slices.ContainsFunc(a.subtracted, has)
}
