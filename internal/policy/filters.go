package policy

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/member"
	"github.com/portalset/portalset/setbuilder"
)

// Clients is a filter of client addresses. The zero value admits every client.
type Clients struct {
	Limited bool
	space   member.Union
}

// Admits reports whether the filter lets addr through.
func (c Clients) Admits(addr netip.Addr) bool { return !c.Limited || c.space.Contains(addr) }

// Blocked holds the addresses that the "block_answers" option removes from answers.
// The zero value blocks nothing.
type Blocked struct {
	inside, outside member.Union // the sets given as NAME, and those given as !NAME
	dns64           []netip.Prefix
}

// Any reports whether an address can be blocked at all.
func (b *Blocked) Any() bool { return len(b.inside)+len(b.outside) > 0 }

// Contains reports whether addr is blocked. For an address under a DNS64 prefix, it
// also tests the IPv4 address embedded in it.
func (b *Blocked) Contains(addr netip.Addr) bool {
	embedded, _ := cidr.EmbeddedIPv4(addr, b.dns64)
	holds := func(sets member.Union) bool {
		return sets.Contains(addr) || embedded.IsValid() && sets.Contains(embedded)
	}
	return holds(b.inside) || len(b.outside) > 0 && !holds(b.outside)
}

// Holds reports whether addr is in the set. It exists for the metadata labels, and
// works only if Config.Labels is true.
func (s *Set) Holds(addr netip.Addr) bool { return s.index != nil && s.index.Contains(addr) }

// ensureIndex returns the set's index, and builds it on the first call. It needs no
// lock: an unchanged set is shared with the next policy, but both index the same sets,
// so a set that already has readers is never written.
func (s *Set) ensureIndex() *member.Index {
	if s.index == nil {
		s.index = member.NewIndex(s.Prefixes)
	}
	return s.index
}

// addFilters indexes the sets that queries and requests are tested against.
func (b builder) addFilters() (err error) {
	if b.Config.Labels {
		for _, set := range b.Sets {
			set.ensureIndex()
		}
	}
	if b.LearnFrom, err = b.clients(b.Config.LearnFrom); err != nil {
		return err
	}
	if b.Allow, err = b.clients(b.Config.HTTP.Allow); err != nil {
		return err
	}
	if b.Exempt, err = b.indexes(b.Config.Flood.Exempt); err != nil {
		return err
	}
	if b.Forwarders, err = b.indexes(b.Config.TrustClientSubnet); err != nil {
		return err
	}
	return b.addBlocked()
}

func (b builder) clients(given corefile.Space) (Clients, error) {
	space, err := b.indexes(given)
	return Clients{Limited: given.Given(), space: space}, err
}

func (b builder) indexes(given corefile.Space) (space member.Union, err error) {
	if len(given.Prefixes) > 0 {
		space = append(space, member.NewIndex(setbuilder.Minimise(given.Prefixes...)))
	}
	for _, name := range given.Names {
		set, err := b.statedSet(name)
		if err != nil {
			return nil, err
		}
		space = append(space, set.ensureIndex())
	}
	return space, nil
}

func (b builder) addBlocked() error {
	b.Blocked.dns64 = b.Config.DNS64
	complete := true
	for _, name := range b.Config.BlockAnswers {
		var negated bool
		name.Text, negated = strings.CutPrefix(name.Text, "!")
		if _, found := b.SetIndex(name.Text); !found {
			return name.Errorf("no set is named %q; it takes NAME or !NAME, of a set or a pool", name.Text)
		}
		set, err := b.statedSet(name)
		if err != nil {
			return err
		}
		if negated {
			b.Blocked.outside = append(b.Blocked.outside, set.ensureIndex())
			complete = complete && !b.lacksSource(set.Name)
		} else {
			b.Blocked.inside = append(b.Blocked.inside, set.ensureIndex())
		}
	}
	// While a negated set is missing a download, every answer would lie outside it and
	// be blocked, including the answer needed to download it.
	if !complete {
		b.Blocked.outside = nil
	}
	return nil
}

// lacksSource reports whether one of a set's files or URLs has no copy.
func (b builder) lacksSource(set string) bool {
	var locations []string
	for _, block := range b.Config.Sets {
		if block.Name.Text == set {
			locations = corefile.Keys(block.From)
		}
	}
	for _, file := range b.Pools {
		for _, table := range file.Tables {
			if table.Name == set {
				locations = table.URLs
			}
		}
	}
	return slices.ContainsFunc(locations, func(location string) bool { return b.inputs.Lists[location] == nil })
}
