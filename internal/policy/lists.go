package policy

import (
	"slices"

	"github.com/portalset/portalset/internal/corefile"
)

// List is a choice of portals and sets, and the way to shape them.
type List struct {
	Name    string
	Portals []int // indexes into Policy.Portals, in order
	Sets    []int // indexes into Policy.Sets, in order
	Paused  []int // the portals that it has again once their pause ends
	// NamesNone is true if the block names no member. The list then has every
	// portal, except for bystanders and those that it subtracts or avoids.
	NamesNone bool
	corefile.Shape
}

// Removable returns what a name in subtract or avoid stands for: a list, portal
// or set, or else a group. A portal or a group counts even while paused.
func (p *Policy) Removable(name string) (*List, bool) {
	if list, found := p.Defined(name); found {
		if len(list.Paused) > 0 && !slices.Contains(p.Lists, list) {
			return &List{Name: name, Portals: sortedOnce(slices.Concat(list.Portals, list.Paused))}, true
		}
		return list, true
	}
	group := p.Group(name)
	return &List{Name: name, Portals: group}, len(group) > 0
}

// Without returns the portals that are members of none of the named lists or groups.
func (p *Policy) Without(portals []int, names []corefile.Word) []int {
	for _, name := range names {
		if named, found := p.Removable(name.Text); found {
			portals = slices.DeleteFunc(slices.Clone(portals), named.Has)
		}
	}
	return portals
}

// Has reports whether a portal is a member.
func (l *List) Has(portal int) bool {
	_, found := slices.BinarySearch(l.Portals, portal)
	return found
}

func (b builder) addLists() error {
	blocks := append([]corefile.List{{Name: corefile.Word{Text: All}}}, b.Config.Lists...)
	for i, block := range blocks {
		if i > 0 {
			if err := b.claimWord(block.Name); err != nil {
				return err
			}
		}
		list, err := b.newList(block)
		if err != nil {
			return err
		}
		b.Lists = append(b.Lists, list)
	}
	b.editMembers()
	finished := map[*List]bool{}
	for _, list := range b.Lists {
		if err := b.resolveRemovals(list, finished); err != nil {
			return err
		}
	}
	for _, list := range b.Lists {
		b.withoutPaused(list)
	}
	return nil
}

// resolveRemovals checks the names that a list subtracts and avoids, and refuses
// a cycle. A list is in finished, as false, from the moment its check begins.
func (b builder) resolveRemovals(list *List, finished map[*List]bool) error {
	if finished[list] {
		return nil
	}
	finished[list] = false
	for _, name := range list.Removes() {
		other, found := b.Removable(name.Text)
		if !found {
			return name.Errorf("no portal, group, set or list is named %q%s", name.Text, b.suggest(name.Text, ""))
		}
		if done, begun := finished[other]; begun && !done {
			return name.Errorf("the list %q leads back to this one", name.Text)
		}
		if err := b.resolveRemovals(other, finished); err != nil {
			return err
		}
	}
	if list.NamesNone {
		list.Portals = b.Without(list.Portals, list.Removes())
	}
	finished[list] = true
	return nil
}

func (b builder) newList(block corefile.List) (list *List, err error) {
	list = &List{Name: block.Name.Text, Shape: block.Shape}
	if list.Portals, err = b.indexesOf(block.Portals, "portal", b.portalOrAwaited); err != nil {
		return nil, err
	}
	if list.Sets, err = b.indexesOf(block.Sets, "set", b.SetIndex); err != nil {
		return nil, err
	}
	for _, name := range block.Groups {
		group := b.Group(name.Text)
		if len(group) == 0 {
			return nil, name.Errorf("no portal is in the group %q%s", name.Text, b.suggest(name.Text, "group"))
		}
		list.Portals = append(list.Portals, group...)
	}
	list.NamesNone = len(list.Portals)+len(list.Sets) == 0
	if list.NamesNone {
		for i, portal := range b.Portals {
			if !portal.Bystanders {
				list.Portals = append(list.Portals, i)
			}
		}
	}
	list.Portals, list.Sets = sortedOnce(list.Portals), sortedOnce(list.Sets)
	return list, nil
}

func (b builder) indexesOf(names []corefile.Word, kind string, find func(string) (int, bool)) (indexes []int, err error) {
	for _, name := range names {
		i, found := find(name.Text)
		if !found {
			return nil, name.Errorf("no %s is named %q%s", kind, name.Text, b.suggest(name.Text, kind))
		}
		indexes = append(indexes, i)
	}
	return indexes, nil
}

func sortedOnce(indexes []int) []int {
	slices.Sort(indexes)
	return slices.Compact(indexes)
}
