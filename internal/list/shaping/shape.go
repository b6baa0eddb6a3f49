package shaping

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// Entries returns the members' entries, united and shaped. Where the limit is
// impossible it is left out; [List.Fit] tells.
func (l *List) Entries(data Data) Entries {
	if data.IsPrefixes() {
		fitted, _ := l.Fit(data)
		return Entries{Prefixes: fitted}
	}
	return l.unite(l.Members, data)
}

// Entries returns what this member alone gives to its list. Under a limit, each
// line goes to the first member that it covers, so that they add up to no more.
func (m Member) Entries(data Data) Entries {
	l := m.list
	if !l.HasLimit() || !data.IsPrefixes() {
		return l.unite([]Member{m}, data)
	}
	if l.shares[data] == nil {
		shares, left := map[*engine.State]setbuilder.Set{}, l.Entries(data).Prefixes
		for _, member := range l.Members {
			own := l.prefixes([]Member{member}, data)
			shares[member.State] = setbuilder.Minimise(slices.DeleteFunc(left.Prefixes(), func(p netip.Prefix) bool { return own.Overlapping(p).Len() == 0 })...)
			left = left.Subtract(shares[member.State])
		}
		l.shares[data] = shares
	}
	return Entries{Prefixes: l.shares[data][m.State]}
}

func (l *List) unite(members []Member, data Data) Entries {
	switch data {
	case Domains:
		return Entries{Domains: uniteDomains(collect(members, Member.domains))}
	case IP4, IP6:
		hosts := hostset.Union(collect(members, func(m Member) hostset.Set { return hostsOf(m.Known(), data) })...)
		return Entries{Hosts: hosts.Without(setbuilder.Union(l.policy.Never, l.query.Exclude.Hosts, l.removed().all).Prefixes())}
	}
	return Entries{Prefixes: l.prefixes(members, data)}
}

// prefixes takes the members through every step but the limit.
func (l *List) prefixes(members []Member, data Data) (prefixes setbuilder.Set) {
	if l.query.Tight {
		prefixes = l.tight(members, data)
	} else {
		prefixes = setbuilder.Union(collect(members, func(m Member) setbuilder.Set { return prefixesOf(m.prefixes(), data) })...)
	}
	if prefixes = prefixes.Subtract(l.removed().all); l.query.Merge {
		prefixes = prefixes.Merge()
	}
	return prefixes
}

// tight unites the hosts while they are packed, which is far cheaper.
func (l *List) tight(members []Member, data Data) setbuilder.Set {
	var known []hostset.Set
	var parts []setbuilder.Set
	for _, m := range members {
		if m.IsSet {
			parts = append(parts, prefixesOf(m.prefixes(), data))
		} else {
			known, parts = append(known, hostsOf(m.Known(), data)), append(parts, prefixesOf(m.statedZones(), data))
		}
	}
	hosts := asPrefixes(hostset.Union(known...).Without(l.policy.Withheld.Prefixes()), nil)
	united := setbuilder.Union(append(parts, hosts)...)
	if len(l.query.Exclude.Prefixes) > 0 {
		united = l.query.Exclude.filter(united.Prefixes())
	}
	return united
}

// statedZones leaves out the keys, by which the user says that a zone is shared.
func (m Member) statedZones() setbuilder.Set {
	if len(m.StatedZones) == 0 {
		return setbuilder.Set{}
	}
	rules := replace.Rules{Zones: m.StatedZones}
	for _, key := range m.Rules.Keys {
		rules.Keys = append(rules.Keys, replace.Key{Zone: key.Zone})
	}
	table, _ := replace.NewTable(rules, replace.Options{}, nil) // the rules are valid
	return table.Routed().Subtract(m.list.policy.Withheld)
}

func collect[T any](members []Member, part func(Member) T) []T {
	parts := make([]T, len(members))
	for i, m := range members {
		parts[i] = part(m)
	}
	return parts
}

// uniteDomains keeps one rule a name: the wider.
func uniteDomains(parts [][]domain.Rule) []domain.Rule {
	rules := slices.Concat(parts...)
	slices.SortFunc(rules, domain.Rule.Compare)
	return slices.CompactFunc(rules, func(a, b domain.Rule) bool { return a.Name == b.Name })
}

func hostsOf(hosts hostset.Set, data Data) hostset.Set {
	switch data {
	case IP4, CIDR4:
		return hosts.IPv4()
	case IP6, CIDR6:
		return hosts.IPv6()
	}
	return hosts
}

func prefixesOf(prefixes setbuilder.Set, data Data) setbuilder.Set {
	switch data {
	case CIDR4:
		return prefixes.IPv4()
	case CIDR6:
		return prefixes.IPv6()
	}
	return prefixes
}

// Keys returns the member's keys, each once and in the order of first mention,
// with the values that are routed in their place.
func (m Member) Keys() (keys []replace.Key) {
	indexOf := map[netip.Prefix]int{}
	for _, key := range m.Rules.Keys {
		i, repeated := indexOf[key.Zone]
		if !repeated {
			i, keys = len(keys), append(keys, replace.Key{Zone: key.Zone})
			indexOf[key.Zone] = i
		}
		keys[i].Values = append(keys[i].Values, key.Values...)
	}
	for _, zone := range m.AutoKeys {
		keys = append(keys, replace.Key{Zone: zone})
	}
	for i, key := range keys {
		values := key.Substitute(m.list.policy.Config.Replace, m.Known().Within(key.Zone))
		keys[i].Values = values.Subtract(m.list.policy.Withheld).Prefixes()
	}
	return keys
}
