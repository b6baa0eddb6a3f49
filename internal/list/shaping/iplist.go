package shaping

import (
	"net/netip"
	"slices"

	"golang.org/x/net/publicsuffix"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// Exclusions are iplist's exclude[...] parameters. Each drops the entries that
// equal it, and never a part of one.
type Exclusions struct {
	Sites, Groups []string
	Domains       []string
	Hosts         setbuilder.Set
	Prefixes      []netip.Prefix
}

func (x Exclusions) has(p netip.Prefix) bool { return slices.Contains(x.Prefixes, p) }

func (x Exclusions) touches(s setbuilder.Set) bool {
	return slices.ContainsFunc(x.Prefixes, func(p netip.Prefix) bool { return s.Overlapping(p).Len() > 0 })
}

func (x Exclusions) filter(prefixes []netip.Prefix) setbuilder.Set {
	return setbuilder.Minimise(slices.DeleteFunc(slices.Clone(prefixes), x.has)...)
}

func (m Member) domains() []domain.Rule {
	q, rules := m.list.query, slices.Clone(m.Domains)
	if q.Wildcard {
		for i, rule := range rules {
			// It fails for a public suffix, which stays as it is.
			if registrable, err := publicsuffix.EffectiveTLDPlusOne(rule.Name); err == nil {
				rules[i] = domain.Rule{Name: registrable}
			}
		}
	}
	return slices.DeleteFunc(rules, func(r domain.Rule) bool { return slices.Contains(q.Exclude.Domains, r.Name) })
}

// prefixes returns what the member routes, under native and exclude.
func (m Member) prefixes() setbuilder.Set {
	q, served := m.list.query, m.Served()
	switch {
	case !q.Native && !q.Exclude.touches(served):
		return served
	case m.IsSet:
		return q.Exclude.filter(served.Prefixes())
	}
	var bareKeys []replace.Key
	var values []netip.Prefix
	for _, key := range m.Keys() {
		bareKeys, values = append(bareKeys, replace.Key{Zone: key.Zone}), append(values, key.Values...)
	}
	// The rest is what no zone or value accounts for, such as hosts outside them.
	stated := setbuilder.Minimise(slices.Concat(m.Rules.Zones, values)...)
	rest := slices.DeleteFunc(served.Prefixes(), func(p netip.Prefix) bool {
		holder, found := stated.Lookup(p.Addr())
		return found && cidr.Covers(holder, p)
	})
	if q.Native {
		bareKeys, values = nil, m.hostsOutside(slices.Concat(m.Rules.Zones, rest))
	}
	// Each part is filtered alone, so a stated entry that an excluded one hid
	// comes back. The hosts inside it do not.
	zones := slices.DeleteFunc(slices.Clone(m.Rules.Zones), q.Exclude.has)
	table, _ := replace.NewTable(replace.Rules{Zones: zones, Keys: bareKeys}, replace.Options{}, nil) // the rules are valid
	all := setbuilder.Union(q.Exclude.filter(table.Routed().Prefixes()), q.Exclude.filter(values), q.Exclude.filter(rest))
	return q.Exclude.filter(all.Subtract(m.list.policy.Withheld).Prefixes())
}

func (m Member) hostsOutside(zones []netip.Prefix) (hosts []netip.Prefix) {
	for addr := range m.Known().Without(setbuilder.Minimise(zones...).Prefixes()).All() {
		hosts = append(hosts, cidr.Host(addr))
	}
	return hosts
}

// Zones returns the member's zones as they are stated, with no key cut out.
// A list that removes or fits address space has no such view.
func (m Member) Zones(data Data) Entries {
	if l := m.list; m.IsSet || l.query.Tight || l.HasLimit() || len(l.removers()) > 0 {
		return m.Entries(data)
	}
	exclude := m.list.query.Exclude
	zones := prefixesOf(exclude.filter(m.Rules.Zones), data).Subtract(m.list.policy.Withheld)
	return Entries{Prefixes: exclude.filter(zones.Prefixes())} // it may name what is left of a zone
}
