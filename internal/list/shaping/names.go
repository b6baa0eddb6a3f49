package shaping

import (
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/policy"
)

// Branch is an entry of [Entries.Layers].
type Branch = policy.Branch

// namesOf returns the names of some members, less those that the list subtracts.
func (l *List) namesOf(members []Member) Entries {
	if !l.RemovesNames(members) {
		return Entries{Domains: domainsOf(members)}
	}
	// The parameters "wildcard" and "exclude" may have changed the members' domains.
	patterns := collect(members, func(m Member) domain.Patterns { return domain.Patterns{Domains: m.domains(), Except: m.Except} })
	outline := l.policy.NamesOf(patterns, l.query.Subtract).Outline()
	return Entries{Domains: outline.Domains, Exceptions: outline.Exceptions, Layers: outline.Layers}
}

// RemovesNames reports whether the names of these members can be other than
// simply their domains.
func (l *List) RemovesNames(members []Member) bool {
	for _, m := range members {
		if len(m.Except) > 0 {
			return true
		}
	}
	return len(l.query.Subtract) > 0
}
