package policy

import (
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/domain"
)

// Resolving says who is asked for a name. It never depends on who asks.
type Resolving struct {
	// Choices has the resolve lines, and then those steer rules that bear on
	// names. The first that has a name decides. It is empty if all names go to
	// the usual upstream.
	Choices []*ResolverChoice
	// pinned matches the names that are needed to reach a tunnel or a resolver.
	pinned *domain.Matcher
}

// ResolverChoice is a resolve line, or a steer rule.
type ResolverChoice struct {
	List  corefile.Word
	Names *Names // nil for every name
	// Ways are the rule's exits in order, or the one of a resolve line. With none,
	// the choice keeps its names for the usual upstream.
	Ways []ResolverWay
	// MayFallBack lets the usual upstream answer while none of the exits is up.
	MayFallBack bool
}

// ResolverWay is an exit, with the resolvers that are asked through it.
type ResolverWay struct {
	Exit      string // empty for the system's own routing
	Resolvers []corefile.Resolver
}

// Choose returns the index of the choice that decides name, or -1 if none has it.
func (r *Resolving) Choose(name string) int {
	return slices.IndexFunc(r.Choices, func(c *ResolverChoice) bool { return c.Names == nil || c.Names.Has(name) })
}

// IsPinned reports whether name goes to the usual upstream, whichever choice has it.
func (r *Resolving) IsPinned(name string) (pinned bool) {
	if r.pinned != nil {
		r.pinned.Each(name, func(domain.Match) { pinned = true })
	}
	return pinned
}

// addResolving needs the matcher.
func (b builder) addResolving() error {
	r := &b.Resolving
	for _, line := range b.Config.Resolves {
		names, err := b.namesOfRule(line.List)
		if err != nil {
			return err
		}
		r.Choices = append(r.Choices, &ResolverChoice{List: line.List, Names: names, Ways: []ResolverWay{{Resolvers: line.Resolvers}}})
	}
	var pinned []domain.Rule
	for _, resolver := range b.Config.Resolvers() {
		if !resolver.Addr.IsValid() {
			pinned = append(pinned, domain.Rule{Name: resolver.Name, Full: true})
		}
	}
	if len(pinned) > 0 {
		r.pinned = domain.NewMatcher([]domain.Patterns{{Domains: pinned}})
	}
	return nil
}

func (b builder) namesOfRule(name corefile.Word) (*Names, error) {
	if name.Text == "*" {
		return nil, nil
	}
	list, found := b.Removable(name.Text)
	switch {
	case !found:
		return nil, name.Errorf("no list, portal, set or group is named %q", name.Text)
	case list.NamesNone && list.Name != All:
		return nil, name.Errorf("the list %q has no member, which means every portal; for that, write %s", name.Text, All)
	}
	return b.Names(list), nil
}

// resolveWarnings describes the resolve lines that can never decide a name.
func (p *Policy) resolveWarnings() (warnings []string) {
	lines := p.Resolving.Choices[:len(p.Config.Resolves)]
	for i, line := range lines {
		hider := slices.IndexFunc(lines[:i], func(earlier *ResolverChoice) bool { return earlier.Names.includes(line.Names) })
		switch {
		case line.Names != nil && len(line.Names.owners) == 0:
			warnings = append(warnings, line.List.Errorf("%q has no portal, and so no names", line.List.Text).Error())
		case hider >= 0:
			warnings = append(warnings, line.List.Errorf("this has no effect, since line %d has all of its names", lines[hider].List.Line).Error())
		}
	}
	return warnings
}

// includes reports whether n is sure to have all of other's names, whatever the
// sources bring later. Nil stands for every name.
func (n *Names) includes(other *Names) bool {
	if n == nil || other == nil {
		return n == nil
	}
	return len(n.subtracted) == 0 && !slices.ContainsFunc(other.owners, func(portal int) bool { return !slices.Contains(n.owners, portal) })
}
