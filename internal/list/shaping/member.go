package shaping

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// Member is one portal or set of a list.
type Member struct {
	*engine.State
	list *List
}

// Entries returns what this member alone gives to its list. Under a limit, each
// line goes to the first member that it covers, so that no line is written twice.
func (m Member) Entries(data Data) Entries {
	l := m.list
	if !l.HasLimit() || !data.IsPrefixes() {
		return l.unfitted([]Member{m}, data)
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

// Unfitted returns the prefixes that this member gives to its list, before a limit widens them.
func (m Member) Unfitted() setbuilder.Set { return m.list.prefixes([]Member{m}, CIDR) }

// statedZones returns the zones that the Corefile or a "from" source states. The
// keys of "replace" are cut out, since they mark space that others use too.
func (m Member) statedZones() setbuilder.Set {
	if len(m.StatedZones) == 0 {
		return setbuilder.Set{}
	}
	return policy.WithoutKeys(m.StatedZones, m.Rules.Keys).Subtract(m.list.policy.Withheld)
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

// domainsOf unites the members' names. Of two rules for one name, the wider stays.
func domainsOf(members []Member) []domain.Rule {
	rules := slices.Concat(collect(members, Member.domains)...)
	slices.SortFunc(rules, domain.Rule.Compare)
	return slices.CompactFunc(rules, func(a, b domain.Rule) bool { return a.Name == b.Name })
}

func knownOf(members []Member) hostset.Set {
	return hostset.Union(collect(members, func(m Member) hostset.Set { return m.Known() })...)
}

// collect returns part's result for each item.
func collect[T, P any](items []T, part func(T) P) []P {
	parts := make([]P, len(items))
	for i, item := range items {
		parts[i] = part(item)
	}
	return parts
}
