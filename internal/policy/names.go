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
func (p *Policy) Names(list *List) *Names {
	n := &Names{matcher: p.Matcher, owners: list.Portals, subtracted: p.subtractedNames(list.Subtract)}
	for _, i := range list.Portals {
		n.patterns = append(n.patterns, domain.Patterns{Domains: p.Portals[i].Domains, Except: p.Portals[i].Except})
	}
	return n
}

// NamesOf returns the names of members that need not be portals of the policy, less
// those of the named lists, portals and groups. It has to index the members anew.
func (p *Policy) NamesOf(members []domain.Patterns, subtract []corefile.Word) *Names {
	n := &Names{matcher: domain.NewMatcher(members), patterns: members, subtracted: p.subtractedNames(subtract)}
	for i := range members {
		n.owners = append(n.owners, i)
	}
	return n
}

func (p *Policy) subtractedNames(lists []corefile.Word) (all []*Names) {
	for _, name := range lists {
		if list, _ := p.Removable(name.Text); len(list.Portals) > 0 {
			all = append(all, p.Names(list))
		}
	}
	return all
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
