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
	Exit      string // corefile.Direct for a resolve line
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

// addResolving needs the matcher and the rules.
func (b builder) addResolving() error {
	var choices []*ResolverChoice
	for _, line := range b.Config.Resolves {
		list, err := b.ruleList(line.List)
		if err != nil {
			return err
		}
		choices = append(choices, b.newChoice(line.List, list, ResolverWay{corefile.Direct, line.Resolvers}))
	}
	for _, rule := range b.Rules {
		if choice := b.choiceOf(rule); choice != nil {
			choices = append(choices, choice)
		}
	}
	// The usual upstream gets what is left anyway.
	for len(choices) > 0 && len(choices[len(choices)-1].Ways) == 0 {
		choices = choices[:len(choices)-1]
	}
	b.Resolving = Resolving{Choices: choices, pinned: b.pinnedNames()}
	return nil
}

func (b builder) newChoice(name corefile.Word, list *List, ways ...ResolverWay) *ResolverChoice {
	choice := &ResolverChoice{List: name, Ways: ways}
	if list != nil {
		choice.Names = b.Names(list)
	}
	return choice
}

// choiceOf returns nil for a rule that has no say in who is asked.
func (b builder) choiceOf(rule *Rule) *ResolverChoice {
	var ways []ResolverWay
	for _, name := range rule.Exits {
		if exit, found := b.Exit(name); found {
			ways = append(ways, ResolverWay{name, exit.Resolvers})
		}
	}
	switch {
	case slices.ContainsFunc(ways, func(way ResolverWay) bool { return len(way.Resolvers) > 0 }):
		choice := b.newChoice(rule.Name, rule.List, ways...)
		choice.MayFallBack = rule.EndsDirect() || !rule.Clients.Everybody()
		return choice
	case rule.Clients.Everybody():
		return b.newChoice(rule.Name, rule.List)
	}
	return nil
}

func (b builder) pinnedNames() *domain.Matcher {
	var rules []domain.Rule
	for _, resolver := range b.Config.Resolvers() {
		if !resolver.Addr.IsValid() {
			rules = append(rules, domain.Rule{Name: resolver.Name, Full: true})
		}
	}
	for _, exit := range b.Config.Steering.Exits {
		for _, name := range exit.Endpoints.Names {
			rules = append(rules, domain.Rule{Name: name, Full: true})
		}
	}
	if len(rules) == 0 {
		return nil
	}
	return domain.NewMatcher([]domain.Patterns{{Domains: rules}})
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
