package policy

import (
	"fmt"
	"slices"

	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/setbuilder"
)

func (p *Policy) editableSet(name string) (index int, _ error) {
	i, found := p.SetIndex(name)
	switch {
	case !found:
		return 0, MissingError{"set", name}
	case p.Sets[i].Changing:
		return 0, fmt.Errorf("the set %q changes with the queries, so it cannot be edited", name)
	}
	return i, nil
}

func (b builder) editSets() {
	bySet := map[int][]edit.Edit{}
	b.eachEdit(func(e edit.Edit) error {
		i, err := b.editableSet(e.Target)
		if err == nil {
			bySet[i] = append(bySet[i], e)
		}
		return err
	}, edit.Entry)
	for i, edits := range bySet {
		// A large set takes long to build and to index, so an unchanged one is kept.
		if at, found := b.previous.SetIndex(b.Sets[i].Name); found && b.previous.Sets[at].unedited == b.Sets[i] && slices.Equal(b.previous.Sets[at].edits, edits) {
			b.Sets[i] = b.previous.Sets[at]
		} else {
			b.Sets[i] = b.Sets[i].withEdits(edits)
		}
	}
}

func (s *Set) withEdits(edits []edit.Edit) *Set {
	edited := *s
	edited.unedited, edited.edits, edited.index, edited.MACs = s, edits, nil, slices.Clone(s.MACs)
	var added, removed setbuilder.Set
	for _, e := range edits {
		hardware, isMAC := mac.Parse(e.Value)
		_, prefix := parsedValue(e)
		switch {
		case isMAC:
			if edited.MACs = slices.DeleteFunc(edited.MACs, func(m mac.Addr) bool { return m == hardware }); !e.Remove {
				edited.MACs = append(edited.MACs, hardware)
			}
		case e.Remove:
			added, removed = added.Subtract(setbuilder.Minimise(prefix)), setbuilder.Union(removed, setbuilder.Minimise(prefix))
		default:
			added = setbuilder.Union(added, setbuilder.Minimise(prefix))
		}
	}
	var hosts hostset.Builder
	for prefix := range added.All() {
		if prefix.IsSingleIP() {
			hosts.Add(prefix.Addr())
		}
	}
	edited.Prefixes = setbuilder.Union(s.Prefixes.Subtract(removed), added)
	edited.Hosts = hostset.Union(s.Hosts.Without(removed.Prefixes()), hosts.Set())
	return &edited
}

func (s *Set) satisfies(e edit.Edit) bool {
	if hardware, isMAC := mac.Parse(e.Value); isMAC {
		return slices.Contains(s.MACs, hardware) != e.Remove
	}
	_, prefix := parsedValue(e)
	if e.Remove {
		return s.Prefixes.Overlapping(prefix).Len() == 0
	}
	return holdsWhole(s.Prefixes, prefix)
}
