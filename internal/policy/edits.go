package policy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/internal/source/listfile"
)

// origin is a policy that has only its portals and sets yet, from which edits start.
type origin struct {
	Policy
	lists map[string]*listfile.Content
}

// MissingError says that an edit names something that does not exist.
type MissingError struct{ Kind, Name string }

func (e MissingError) Error() string { return fmt.Sprintf("there is no %s named %q", e.Kind, e.Name) }

// WithEdits returns p with the edits laid over it, in their order. It does not change
// p, which must come from [Build]. An edit that does not fit is set aside. The costly
// parts of previous, which may be nil, are reused where they are unchanged.
func (p *Policy) WithEdits(edits []edit.Edit, previous *Policy) *Policy {
	if len(edits) == 0 {
		return p
	}
	b := builder{Policy: new(p.origin.Policy), inputs: source.Contents{Lists: p.origin.lists}, previous: cmp.Or(previous, p), definedAs: map[string]string{}}
	b.Edits, b.SetAside = edits, map[string]error{}
	b.Portals, b.Sets = slices.Clone(p.Portals), slices.Clone(p.Sets)
	for _, e := range edits {
		if _, err := e.Canonical(); err != nil {
			b.SetAside[e.ID] = err
		}
	}
	b.editPortals(p)
	b.editSets()
	if err := b.derive(); err != nil {
		unchanged := *p
		unchanged.Edits, unchanged.SetAside = edits, map[string]error{}
		for _, e := range edits {
			unchanged.SetAside[e.ID] = err
		}
		return &unchanged
	}
	return b.Policy
}

// WithEditsFile is [Policy.WithEdits] for a command that runs beside the server. It
// reads the file of the option "edits", and never changes it.
func (p *Policy) WithEditsFile() (_ *Policy, warnings []string) {
	if p.Config.Edits.Text == "" {
		return p, nil
	}
	book, err := edit.ReadFile(p.Config.Edits.Text)
	if err != nil {
		return p, []string{fmt.Sprintf("%v; going on without them", err)}
	}
	edited := p.WithEdits(book.Live(time.Now()), nil)
	return edited, slices.Sorted(maps.Values(edited.SetAsideWarnings()))
}

// SetAsideWarnings describes the edits that are set aside, by their IDs.
func (p *Policy) SetAsideWarnings() map[string]string {
	warnings := map[string]string{}
	for id, cause := range p.SetAside {
		warnings[id] = fmt.Sprintf("%s: the edit %s is set aside: %v", p.Config.Edits.Text, id, cause)
	}
	return warnings
}

// eachEdit calls apply for each valid edit of these kinds, and sets aside those for
// which it fails.
func (b builder) eachEdit(apply func(edit.Edit) error, kinds ...edit.Kind) {
	for _, e := range b.Edits {
		if slices.Contains(kinds, e.Kind) && b.SetAside[e.ID] == nil {
			if err := apply(e); err != nil {
				b.SetAside[e.ID] = err
			}
		}
	}
}

// Satisfies reports whether things already are as the edit would make them. Its
// subject must be canonical.
func (p *Policy) Satisfies(e edit.Edit) bool {
	switch e.Kind {
	case edit.Member:
		list, m, err := p.membership(e)
		return err == nil && list.hasMember(m) != e.Remove
	case edit.Entry:
		i, err := p.editableSet(e.Target)
		return err == nil && p.Sets[i].satisfies(e)
	case edit.Portal:
		_, exists := p.portalIndex[e.Target]
		return exists != e.Remove
	}
	i, err := p.editablePortal(e)
	return err == nil && p.Portals[i].satisfies(e)
}

// EditCost estimates the memory that an edit takes. It copies the set that it changes,
// and a change of domains indexes those of all portals anew.
func (p *Policy) EditCost(subject edit.Subject) (bytes int64) {
	const perDomain, perEntry = 64, 150
	if i, found := p.SetIndex(subject.Target); found && subject.Kind == edit.Entry {
		return perEntry * int64(p.Sets[i].Prefixes.Len())
	}
	if subject.Kind == edit.Domain || subject.Kind == edit.Portal {
		for _, portal := range p.Portals {
			bytes += perDomain * int64(len(portal.Domains))
		}
	}
	return bytes
}

// listMember is a portal or a set, by its index.
type listMember struct {
	index int
	isSet bool
}

// membership finds the list and the member that an edit names.
func (p *Policy) membership(e edit.Edit) (*List, listMember, error) {
	at := slices.IndexFunc(p.Lists, func(l *List) bool { return l.Name == e.Target })
	switch {
	case e.Target == All:
		return nil, listMember{}, errors.New("the list all always has every portal; pause a portal to take it out")
	case at < 0:
		return nil, listMember{}, MissingError{"list", e.Target}
	}
	if i, found := p.portalIndex[e.Value]; found {
		return p.Lists[at], listMember{index: i}, nil
	}
	if i, found := p.SetIndex(e.Value); found {
		return p.Lists[at], listMember{i, true}, nil
	}
	return p.Lists[at], listMember{}, MissingError{"portal or set", e.Value}
}

func (l *List) hasMember(m listMember) bool {
	if m.isSet {
		return slices.Contains(l.Sets, m.index)
	}
	return l.Has(m.index) || slices.Contains(l.Paused, m.index)
}

// editMembers runs once the lists have the members that the Corefile gives them. So a
// list that loses its last one stays empty.
func (b builder) editMembers() {
	b.eachEdit(func(e edit.Edit) error {
		list, m, err := b.membership(e)
		if err != nil {
			if list != nil && !e.Remove && b.AwaitsCatalog() {
				list.Portals = sortedOnce(append(list.Portals, b.portalIndex[Awaited]))
			}
			return err
		}
		members := &list.Portals
		if m.isSet {
			members = &list.Sets
		}
		if *members = slices.DeleteFunc(*members, func(i int) bool { return i == m.index }); !e.Remove {
			*members = sortedOnce(append(*members, m.index))
		}
		return nil
	}, edit.Member)
}

// withoutPaused moves the paused portals out of a list that nobody reads yet.
func (p *Policy) withoutPaused(list *List) *List {
	isPaused := func(i int) bool { return p.Portals[i].Paused }
	if slices.ContainsFunc(list.Portals, isPaused) {
		list.Paused = slices.DeleteFunc(slices.Clone(list.Portals), func(i int) bool { return !isPaused(i) })
		list.Portals = slices.DeleteFunc(slices.Clone(list.Portals), isPaused)
	}
	return list
}
