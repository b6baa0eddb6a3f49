package shaping

import (
	"fmt"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// Query names a list. It can also narrow the members, add sets and add options.
type Query struct {
	List          string   // a list, a portal or a set; empty for none
	Sites, Groups []string // a portal must be in both, where both are given
	Sets          []string
	Exclude       Exclusions

	corefile.Shape // laid over the list's own

	Wildcard bool // cut each domain down to its registrable domain
	Native   bool // serve the zones without applying replace
	Stated   bool // leave out what the members have learned
}

// UnknownError says that a query names something that does not exist.
type UnknownError struct{ Kind, Name string }

func (e UnknownError) Error() string { return fmt.Sprintf("there is no %s named %q", e.Kind, e.Name) }

// List is the members that a query chose, as they were at one moment, with the
// options that shape them. It is not safe for concurrent use.
type List struct {
	Name    string
	Members []Member // portals in catalog order, and then sets

	policy     *policy.Policy
	generation uint64
	query      Query     // its Shape includes the list's own options
	removers   []remover // what it subtracts, and then what it avoids

	// These results are kept once they have been computed.
	removal *setbuilder.Set
	fitted  map[Data]setbuilder.Set
	shares  map[Data]map[*engine.State]setbuilder.Set // each member's part of fitted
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

// SelectPortal returns one portal as a member, even while it is paused.
func SelectPortal(snapshot *engine.Snapshot, name string) (Member, error) {
	i, found := snapshot.Policy.PortalIndex(name)
	if !found {
		return Member{}, UnknownError{"portal", name}
	}
	return newList(snapshot, &policy.List{Name: name, Portals: []int{i}}, Query{List: name}).Members[0], nil
}

func newList(snapshot *engine.Snapshot, definition *policy.List, q Query) *List {
	p := snapshot.Policy
	list := &List{Name: q.List, policy: p, generation: snapshot.Generation, query: q}
	list.query.Shape = q.Over(definition.Shape)
	list.fitted, list.shares = map[Data]setbuilder.Set{}, map[Data]map[*engine.State]setbuilder.Set{}
	for _, i := range q.portalsOf(p, definition) {
		if state := snapshot.Portals[i]; q.admits(state.Portal) {
			if q.Stated {
				state = state.Stated(p)
			}
			list.Members = append(list.Members, Member{state, list})
		}
	}
	narrowed := len(q.Sites)+len(q.Groups) > 0
	for i, state := range snapshot.Sets {
		if !narrowed && slices.Contains(definition.Sets, i) || slices.Contains(q.Sets, state.Name) {
			list.Members = append(list.Members, Member{state, list})
		}
	}
	addRemovers := func(step replace.Reason, names []corefile.Word) {
		for _, name := range slices.Compact(slices.Sorted(slices.Values(corefile.Texts(names)))) {
			other, _ := p.Removable(name)
			list.removers = append(list.removers, remover{List: newList(snapshot, other, Query{List: name}), step: step})
		}
	}
	addRemovers(ReasonSubtract, list.query.Subtract)
	addRemovers(ReasonAvoid, list.query.Avoid)
	return list
}

// portalsOf returns the portals among which the query chooses.
func (q Query) portalsOf(p *policy.Policy, definition *policy.List) []int {
	if !definition.NamesNone {
		return definition.Portals
	}
	if len(q.Sites) == 0 && !slices.Contains(q.Groups, policy.Bystanders) {
		return p.Without(definition.Portals, q.Removes())
	}
	// The list "all" has the portal bystanders only if the query names it.
	if i, found := p.PortalIndex(policy.Bystanders); found && definition.Name == policy.All && !definition.Has(i) {
		return slices.Sorted(slices.Values(append(slices.Clip(definition.Portals), i)))
	}
	return definition.Portals
}

// checkNames refuses a misspelt name. Ignoring it would give a router a wrong list.
func (q Query) checkNames(p *policy.Policy) error {
	for _, names := range []struct {
		kind  string
		given []string
		known func(string) bool
	}{
		{"portal", q.Sites, func(name string) bool { _, found := p.PortalIndex(name); return found }},
		{"group", q.Groups, func(name string) bool { return len(p.Group(name)) > 0 }},
		{"set", q.Sets, func(name string) bool { _, found := p.SetIndex(name); return found }},
		{"portal, group, set or list", corefile.Texts(q.Removes()), func(name string) bool { _, found := p.Removable(name); return found }},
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

// Pending reports whether the list must not be served yet, because a download is
// missing for its members, for "never", or for a list that it subtracts or avoids.
func (l *List) Pending() bool {
	return l.policy.Pending || l.LacksMembers() || slices.ContainsFunc(l.removers, remover.Pending)
}

// LacksMembers reports whether a member still waits for its first download, or
// whether all members are empty because their downloads failed.
func (l *List) LacksMembers() bool {
	hasSome := func(m Member) bool { return !m.Incomplete || len(m.Domains) > 0 || m.Served().Len() > 0 }
	return slices.ContainsFunc(l.Members, func(m Member) bool { return m.Pending }) || len(l.Members) > 0 && !slices.ContainsFunc(l.Members, hasSome)
}
