package policy

import (
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/match/member"
	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/setbuilder"
)

// Set is a named group of addresses, with its negations applied.
type Set struct {
	Name       string
	Prefixes   setbuilder.Set // every address of the set, including Hosts
	Hosts      hostset.Set    // the entries that are single addresses
	MACs       []mac.Addr     // they count only among a rule's clients
	Pending    bool           // a source awaits its first download
	Incomplete bool           // a source has no copy
	Changing   bool           // it changes with the queries, so the engine holds its content

	sources []*listfile.Content
	index   *member.Index // nil unless queries need it

	unedited *Set // nil unless edits have changed it
	edits    []edit.Edit
}

// NewSet returns the union of the lists' addresses.
func NewSet(name string, lists ...*listfile.Content) *Set {
	hosts, zones := listfile.Addresses(lists...)
	set := &Set{Name: name, Prefixes: setbuilder.Union(zones, setbuilder.Minimise(hosts.Prefixes()...)), Hosts: hosts}
	for _, list := range lists {
		set.MACs = append(set.MACs, list.MACs...)
	}
	return set
}

// Flooders is the name of the set of clients that exceed the limit of the "flood"
// option. The set exists only with that option.
const Flooders = "flooders"

func (b builder) addSets() error {
	if b.Config.Flood.Hits > 0 {
		if err := b.claimWord(corefile.Word{Text: Flooders, Place: b.Config.Flood.Place}); err != nil {
			return err
		}
		b.Sets = append(b.Sets, &Set{Name: Flooders, Changing: true})
	}
	for _, block := range b.Config.Sets {
		if err := b.claimWord(block.Name); err != nil {
			return err
		}
		b.Sets = append(b.Sets, b.newSet(block))
	}
	return nil
}

func (b builder) newSet(block corefile.Set) *Set {
	sources, pending := b.sources(corefile.Keys(block.From)...)
	if i, found := b.previous.SetIndex(block.Name.Text); found {
		if old := b.previous.Sets[i]; slices.Equal(old.sources, sources) && old.Pending == pending {
			return old
		}
	}
	inline := &listfile.Content{Negated: block.Negated, MACs: block.MACs}
	var hosts hostset.Builder
	for _, p := range block.Prefixes {
		if p.IsSingleIP() {
			hosts.Add(p.Addr())
		} else {
			inline.Prefixes = append(inline.Prefixes, p)
		}
	}
	inline.Hosts = hosts.Set()
	set := NewSet(block.Name.Text, append([]*listfile.Content{inline}, sources...)...)
	set.sources, set.Pending, set.Incomplete = sources, pending, len(sources) < len(block.From)
	return set
}

func (b builder) resolveSpaces() (err error) {
	if b.Never, b.Pending, err = b.space(b.Config.Never); err != nil {
		return err
	}
	for _, s := range b.sinks {
		if _, found := b.List(s.List.Text); !found {
			return s.List.Errorf("no list, portal or set is named %q%s", s.List.Text, b.suggestForSink(s.List.Text))
		}
		for _, neighbour := range s.Neighbours {
			b.Never = setbuilder.Union(b.Never, setbuilder.Minimise(cidr.Host(neighbour.Addr.WithZone(""))))
		}
	}
	b.Withheld = setbuilder.Union(b.Never, b.NonPublic)
	return nil
}

// space resolves prefixes and set names into addresses. pending is true if one of the
// sets is missing a source.
func (b builder) space(given corefile.Space) (space setbuilder.Set, pending bool, err error) {
	parts := []setbuilder.Set{setbuilder.Minimise(given.Prefixes...)}
	for _, name := range given.Names {
		set, err := b.statedSet(name)
		if err != nil {
			return space, false, err
		}
		parts, pending = append(parts, set.Prefixes), pending || set.Pending || set.Incomplete
	}
	return setbuilder.Union(parts...), pending, nil
}

// statedSet returns the named set, provided that the policy holds its content.
func (b builder) statedSet(name corefile.Word) (*Set, error) {
	i, found := b.SetIndex(name.Text)
	if !found {
		return nil, name.Errorf("%q is neither a prefix nor the name of a set", name.Text)
	}
	if b.Sets[i].Changing {
		return nil, name.Errorf("the set %q changes with the queries, so only a list or a sink can take it", name.Text)
	}
	return b.Sets[i], nil
}

// FloodersSet returns the set "flooders" with these clients in it.
func FloodersSet(clients hostset.Set) *Set {
	return NewSet(Flooders, &listfile.Content{Hosts: clients})
}
