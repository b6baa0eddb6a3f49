package policy

import (
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/domain"
)

// Names are a list's names: those of its portals, less those of the lists that
// it subtracts. Of a portal's rule and a subtracted rule that both cover a name,
// the longer wins, and on a tie the subtracted one. A portal's "except" takes a
// name from that portal alone, as it does when an answer is learned.
//
// [Names.Has] is the one definition, and [Names.Outline] is derived from it.
// Names are immutable, and so safe for concurrent use.
type Names struct {
	matcher    *domain.Matcher
	owners     []int             // those of the matcher's owners that are members, in order
	patterns   []domain.Patterns // of each of them
	subtracted []*Names
}

// Names returns the names of a list. Keep the result for as long as the policy.
func (p *Policy) Names(list *List) *Names { return p.NamesOf(list.Portals, list.Subtract) }

// NamesOf returns the names of some portals, given by their sorted indexes, less
// those of the named lists, portals and groups.
func (p *Policy) NamesOf(portals []int, subtract []corefile.Word) *Names {
	n := &Names{matcher: p.Matcher, owners: portals}
	for _, i := range portals {
		n.patterns = append(n.patterns, domain.Patterns{Domains: p.Portals[i].Domains, Except: p.Portals[i].Except})
	}
	for _, name := range subtract {
		if other, _ := p.Removable(name.Text); len(other.Portals) > 0 {
			n.subtracted = append(n.subtracted, p.Names(other))
		}
	}
	return n
}

// WithDomains returns the names as they would be if each member's domains went
// through change. The exceptions and the subtracted names stay as they are.
func (n *Names) WithDomains(change func([]domain.Rule) []domain.Rule) *Names {
	changed := &Names{subtracted: n.subtracted}
	for i, patterns := range n.patterns {
		changed.owners = append(changed.owners, i)
		changed.patterns = append(changed.patterns, domain.Patterns{Domains: change(patterns.Domains), Except: patterns.Except})
	}
	changed.matcher = domain.NewMatcher(changed.patterns)
	return changed
}

// Has reports whether name is one of the names. It takes a name as a query spells
// it, does not allocate, and costs a hash look-up for each label.
func (n *Names) Has(name string) bool { return n.longestRule(name) > 0 }

// longestRule returns the length of the longest rule by which the list has name,
// or 0 if the list does not have it.
func (n *Names) longestRule(name string) (length int) {
	n.matcher.Each(name, func(m domain.Match) {
		if _, isMember := slices.BinarySearch(n.owners, m.Owner); isMember {
			length = max(length, len(m.Domain))
		}
	})
	for _, other := range n.subtracted {
		if length > 0 && other.longestRule(name) >= length {
			return 0
		}
	}
	return length
}

// HasRemovals reports whether anything is excepted or subtracted. If not, the
// names are simply the members' domains.
func (n *Names) HasRemovals() bool {
	return len(n.subtracted) > 0 || slices.ContainsFunc(n.patterns, func(p domain.Patterns) bool { return len(p.Except) > 0 })
}
