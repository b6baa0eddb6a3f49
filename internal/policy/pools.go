package policy

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"

	"github.com/portalset/portalset/internal/source/ippool"
)

// GroupMap is a group-map of a pools file. It sorts clients into named groups.
type GroupMap struct {
	Name   string
	groups bart.Table[string]
	source *ippool.GroupMap
}

// Group returns the group of the longest prefix that holds addr, or else "".
func (m *GroupMap) Group(addr netip.Addr) string {
	group, _ := m.groups.Lookup(addr.Unmap().WithZone(""))
	return group
}

// addPools adds the pools as sets, and then the group-maps and dstlists. As in
// IPFilter, group-maps and dstlists each have a namespace of their own.
func (b builder) addPools() error {
	b.Pools, b.dstLists = b.inputs.Pools, map[string]*ippool.DstList{}
	oldSets := map[string]*Set{}
	for _, set := range b.previous.Sets {
		oldSets[set.Name] = set
	}
	for _, file := range b.Pools {
		for _, table := range file.Tables {
			if err := b.claim(table.Name, "the pool at "+table.Place.String()); err != nil {
				return table.Place.Errorf("%w", err)
			}
			b.Sets = append(b.Sets, b.poolSet(table, oldSets[table.Name]))
		}
		for _, source := range file.GroupMaps {
			if i := slices.IndexFunc(b.GroupMaps, func(m *GroupMap) bool { return m.Name == source.Name }); i >= 0 {
				return source.Place.Errorf("the name %q is already taken by the group-map at %v", source.Name, b.GroupMaps[i].source.Place)
			}
			b.GroupMaps = append(b.GroupMaps, b.groupMap(source))
		}
		for _, list := range file.DstLists {
			if first := b.dstLists[list.Name]; first != nil {
				return list.Place.Errorf("the name %q is already taken by the dstlist at %v", list.Name, first.Place)
			}
			b.dstLists[list.Name] = list
		}
	}
	return cmp.Or(b.resolveRedirects(), b.resolveNextHops())
}

func (b builder) poolSet(table *ippool.Table, old *Set) *Set {
	downloads, pending := b.sources(table.URLs...)
	sources := slices.Concat(table.Lists, downloads)
	if old != nil && slices.Equal(old.sources, sources) && old.Pending == pending {
		return old
	}
	set := NewSet(table.Name, sources...)
	set.sources, set.Pending, set.Incomplete = sources, pending, len(sources) < len(table.URLs)
	return set
}

func (b builder) groupMap(source *ippool.GroupMap) *GroupMap {
	if i := slices.IndexFunc(b.previous.GroupMaps, func(m *GroupMap) bool { return m.source == source }); i >= 0 {
		return b.previous.GroupMaps[i]
	}
	m := &GroupMap{Name: source.Name, source: source}
	for prefix, group := range source.Groups {
		m.groups.Insert(prefix, group)
	}
	return m
}
