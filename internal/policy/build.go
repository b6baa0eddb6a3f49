package policy

import (
	"cmp"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/setbuilder"
)

// builder holds a policy while [Build] fills it in.
type builder struct {
	*Policy
	inputs   source.Contents
	previous *Policy
	// definedAs describes the owner of each name, for the error about a clash.
	definedAs map[string]string
}

// Build joins cfg with the contents of its sources, and checks every name that cfg
// refers to. It does not change its arguments. It reuses the costly parts of previous,
// which may be nil, where they are unchanged.
func Build(cfg *corefile.Config, inputs source.Contents, previous *Policy) (*Policy, error) {
	if previous == nil || previous.Config.Revision != cfg.Revision {
		previous = &Policy{}
	}
	b := builder{&Policy{Config: cfg, Announced: inputs.Announced}, inputs, previous, map[string]string{All: "the built-in list of every portal"}}
	if !cfg.AllowPrivate {
		b.NonPublic = setbuilder.Minimise(cidr.NonPublic()...)
	}
	for _, step := range []func() error{b.addPortals, b.addSets, b.addPools} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	b.origin = &origin{*b.Policy, inputs.Lists}
	if err := b.derive(); err != nil {
		return nil, err
	}
	return b.Policy, nil
}

// derive adds all that follows from the portals and sets. It runs again for edits.
func (b builder) derive() error {
	for _, step := range []func() error{b.addLists, b.resolveSpaces, b.addFilters, b.addSteering} {
		if err := step(); err != nil {
			return err
		}
	}
	b.addMatcher()
	return cmp.Or(b.addResolving(), b.addMapping())
}

// addMatcher keeps the previous matcher if no portal's domains have changed,
// because a new one has to sort them all.
func (b builder) addMatcher() {
	sameDomains := func(x, y *Portal) bool { return slices.Equal(x.Domains, y.Domains) && slices.Equal(x.Except, y.Except) }
	if b.previous.Matcher != nil && slices.EqualFunc(b.previous.Portals, b.Portals, sameDomains) {
		b.Matcher = b.previous.Matcher
		return
	}
	owners := make([]domain.Patterns, len(b.Portals))
	for i, portal := range b.Portals {
		owners[i] = domain.Patterns{Domains: portal.Domains, Except: portal.Except}
	}
	b.Matcher = domain.NewMatcher(owners)
}

// claim reserves a name, or fails if it is taken. Portals, sets and lists share one
// namespace. The text as describes the new owner.
func (b builder) claim(name, as string) error {
	if !utf8.ValidString(name) {
		return fmt.Errorf("the name %q is not valid UTF-8", name)
	}
	if owner, taken := b.definedAs[name]; taken {
		return fmt.Errorf("the name %q is already taken by %s", name, owner)
	}
	b.definedAs[name] = as
	return nil
}

func (b builder) claimWord(name corefile.Word) error {
	if err := b.claim(name.Text, fmt.Sprintf("the %s at %s:%d", name.Option, name.File, name.Line)); err != nil {
		return name.Errorf("%w", err)
	}
	return nil
}

// sources returns the lists at these paths or URLs, leaving out those that have no
// copy. pending is true if one of them still awaits its first download.
func (b builder) sources(locations ...string) (lists []*listfile.Content, pending bool) {
	for _, location := range locations {
		if list := b.inputs.Lists[location]; list != nil {
			lists = append(lists, list)
		}
		pending = pending || b.inputs.Pending[location]
	}
	return lists, pending
}
