package shaping

import (
	"net/netip"
	"slices"

	"golang.org/x/net/publicsuffix"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/policy"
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

// dropFrom is filter for a set, of which it copies only the parts that change.
func (x Exclusions) dropFrom(s setbuilder.Set) setbuilder.Set {
	equal := slices.DeleteFunc(slices.Clone(x.Prefixes), func(p netip.Prefix) bool {
		entry, _ := s.Lookup(p.Addr())
		return entry != p
	})
	return s.Subtract(setbuilder.Minimise(equal...))
}

// domains returns the member's names, with "wildcard" and "exclude" applied.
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

// prefixes returns what the member routes, with iplist's parameters "native" and
// "exclude" applied.
func (m Member) prefixes() setbuilder.Set {
	q, served := m.list.query, m.Served()
	switch {
	case !q.Native && !q.Exclude.touches(served):
		return served
	case m.IsSet:
		return q.Exclude.dropFrom(served)
	}
	keys := m.Keys()
	values := slices.Concat(collect(keys, func(key replace.Key) []netip.Prefix { return key.Values })...)
	// The rest is what no zone or value accounts for, such as hosts outside them.
	stated := setbuilder.Minimise(slices.Concat(m.Rules.Zones, values)...)
	rest := slices.DeleteFunc(served.Prefixes(), func(p netip.Prefix) bool {
		holder, found := stated.Lookup(p.Addr())
		return found && cidr.Covers(holder, p)
	})
	if q.Native {
		covered := setbuilder.Minimise(slices.Concat(m.Rules.Zones, rest)...)
		keys, values = nil, asPrefixes(m.Known().Without(covered.Prefixes()), nil).Prefixes()
	}
	// Zones, values and the rest are filtered apart. So a zone or value that lay
	// inside an excluded entry appears in its place, while the hosts inside do not.
	zones := slices.DeleteFunc(slices.Clone(m.Rules.Zones), q.Exclude.has)
	all := setbuilder.Union(q.Exclude.dropFrom(policy.WithoutKeys(zones, keys)), q.Exclude.filter(values), q.Exclude.filter(rest))
	return q.Exclude.dropFrom(all.Subtract(m.list.policy.Withheld))
}

// Zones returns the member's zones as they are stated, with no key cut out.
// If the list is tight, has a limit or removes space, it returns [Member.Entries].
func (m Member) Zones(data Data) Entries {
	if l := m.list; m.IsSet || l.query.Tight || l.HasLimit() || len(l.removers) > 0 {
		return m.Entries(data)
	}
	// It filters twice, since an exclusion may also name what "never" leaves of a zone.
	exclude := m.list.query.Exclude
	zones := onlyFamily(exclude.filter(m.Rules.Zones), data).Subtract(m.list.policy.Withheld)
	return Entries{Prefixes: exclude.dropFrom(zones)}
}
