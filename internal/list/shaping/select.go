// Package shaping chooses portals and sets from a snapshot, and shapes what they route.
package shaping

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/setbuilder"
)

// Query chooses a list, narrows it, and adds to its members and its shaping.
type Query struct {
	List          string   // a list, a portal or a set; empty for none
	Sites, Groups []string // a portal must be in both, where both are given
	Sets          []string
	Exclude       Exclusions

	Tight, Merge    bool
	Subtract, Avoid []string
	Limit           corefile.Limit  // replaces the list's own, if it sets any bound
	Widest          corefile.Widest // each replaces the list's own, unless it is 0

	Wildcard bool // cut each domain down to its registrable domain
	Native   bool // serve the zones without applying replace
}

// UnknownError says that a query names something that does not exist.
type UnknownError struct{ Kind, Name string }

func (e UnknownError) Error() string { return fmt.Sprintf("there is no %s named %q", e.Kind, e.Name) }

// List is the chosen members at one moment. It is not safe for concurrent use.
type List struct {
	Name    string
	Members []Member // portals in catalog order, and then sets

	policy              *policy.Policy
	generation          uint64
	query               Query // with the list's own shaping
	subtracted, avoided []*List

	removal *removal
	fitted  map[Data]setbuilder.Set
	shares  map[Data]map[*engine.State]setbuilder.Set // of fitted, by member
}

// Member is one portal or set of a list.
type Member struct {
	*engine.State
	list *List
}

// Select answers a query from a snapshot.
func Select(snapshot *engine.Snapshot, q Query) (*List, error) {
	definition, found := snapshot.Policy.List(q.List)
	if q.List == "" {
		definition = &policy.List{}
	} else if !found {
		return nil, UnknownError{"list, portal or set", q.List}
	}
	if err := q.checkNames(snapshot.Policy); err != nil {
		return nil, err
	}
	return newList(snapshot, definition, q), nil
}

func newList(snapshot *engine.Snapshot, definition *policy.List, q Query) *List {
	p := snapshot.Policy
	list := &List{Name: q.List, policy: p, generation: snapshot.Generation, query: q.over(definition)}
	list.shares = map[Data]map[*engine.State]setbuilder.Set{}
	for _, i := range q.portalsOf(p, definition) {
		if state := snapshot.Portals[i]; q.admits(state.Portal) {
			list.Members = append(list.Members, Member{state, list})
		}
	}
	narrowed := len(q.Sites)+len(q.Groups) > 0
	for i, state := range snapshot.Sets {
		if !narrowed && slices.Contains(definition.Sets, i) || slices.Contains(q.Sets, state.Name) {
			list.Members = append(list.Members, Member{state, list})
		}
	}
	named := func(names []string) (lists []*List) {
		for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
			removable, _ := p.Removable(name)
			lists = append(lists, newList(snapshot, removable, Query{List: name}))
		}
		return lists
	}
	list.subtracted, list.avoided = named(list.query.Subtract), named(list.query.Avoid)
	return list
}

// over returns the query with a list's own shaping.
func (q Query) over(own *policy.List) Query {
	q.Tight, q.Merge = q.Tight || own.Tight, q.Merge || own.Merge
	q.Subtract, q.Avoid = slices.Concat(q.Subtract, own.Subtract), slices.Concat(q.Avoid, own.Avoid)
	q.Limit = cmp.Or(q.Limit, own.Limit)
	q.Widest = corefile.Widest{IPv4: cmp.Or(q.Widest.IPv4, own.Widest.IPv4), IPv6: cmp.Or(q.Widest.IPv6, own.Widest.IPv6)}
	return q
}

// portalsOf returns the portals among which the query chooses.
func (q Query) portalsOf(p *policy.Policy, definition *policy.List) []int {
	if !definition.NamesNone {
		return definition.Portals
	}
	if len(q.Sites) == 0 && !slices.Contains(q.Groups, policy.Bystanders) {
		return p.Without(definition.Portals, slices.Concat(q.Subtract, q.Avoid)...)
	}
	// The bystanders come only by their name.
	if i, found := p.PortalIndex(policy.Bystanders); found && definition.Name == policy.All && !definition.Has(i) {
		return slices.Sorted(slices.Values(append(slices.Clip(definition.Portals), i)))
	}
	return definition.Portals
}

// checkNames refuses a misspelt name, for which a router would apply a wrong list.
func (q Query) checkNames(p *policy.Policy) error {
	for _, names := range []struct {
		kind  string
		given []string
		known func(string) bool
	}{
		{"portal", q.Sites, func(name string) bool { _, found := p.PortalIndex(name); return found }},
		{"group", q.Groups, func(name string) bool { return len(p.Group(name)) > 0 }},
		{"set", q.Sets, func(name string) bool { _, found := p.SetIndex(name); return found }},
		{"portal, group, set or list", slices.Concat(q.Subtract, q.Avoid), func(name string) bool { _, found := p.Removable(name); return found }},
	} {
		for _, name := range names.given {
			if !names.known(name) {
				return UnknownError{names.kind, name}
			}
		}
	}
	return nil
}

func (q Query) admits(p *policy.Portal) bool {
	return (len(q.Sites) == 0 || slices.Contains(q.Sites, p.Name)) && !slices.Contains(q.Exclude.Sites, p.Name) &&
		(len(q.Groups) == 0 || slices.Contains(q.Groups, p.Group)) && !slices.Contains(q.Exclude.Groups, p.Group)
}

// Named returns every list that the policy defines.
func Named(snapshot *engine.Snapshot) (named []*List) {
	for _, definition := range snapshot.Policy.Lists {
		named = append(named, newList(snapshot, definition, Query{List: definition.Name}))
	}
	return named
}

func (l *List) removers() []*List { return slices.Concat(l.subtracted, l.avoided) }

// Pending reports whether the list would mislead a router for want of a download:
// the first is under way, or what is missing would remove space, or is all there is.
func (l *List) Pending() bool {
	return l.policy.Pending || l.LacksMembers() || slices.ContainsFunc(l.removers(), (*List).Pending)
}

// LacksMembers is [List.Pending] for the members alone.
func (l *List) LacksMembers() bool {
	hasSome := func(m Member) bool { return !m.Incomplete || len(m.Domains) > 0 || m.Served().Len() > 0 }
	return slices.ContainsFunc(l.Members, func(m Member) bool { return m.Pending }) || len(l.Members) > 0 && !slices.ContainsFunc(l.Members, hasSome)
}
