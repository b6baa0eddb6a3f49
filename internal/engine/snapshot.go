package engine

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/setbuilder"
)

// Snapshot is every portal and set at one moment. It needs no lock to read.
type Snapshot struct {
	Policy     *policy.Policy
	Generation uint64   // rises with each policy
	Portals    []*State // in the order of Policy.Portals
	Sets       []*State // in the order of Policy.Sets
}

// State is one portal at one moment, or a set in the shape of one.
type State struct {
	*policy.Portal
	Counts
	Version Version
	IsSet   bool

	// Served returns the routed set, without non-public space and the option "never".
	Served func() setbuilder.Set
	// Known returns the stated and the learned addresses, including those of the
	// option "never". The first call reads the sightings, so it may hold later addresses as well.
	Known func() hostset.Set

	AutoKeys []netip.Prefix // the zones that auto_replace treats as keys
	learned  func() hostset.Set
}

// Counts are a portal's figures. They leave out the addresses that the policy states.
type Counts struct {
	Learned      PerFamily // now
	LearnedTotal PerFamily
	ExpiredTotal PerFamily // by the options "keep" and "max_addresses"
}

// Version counts a portal's changes, to tell whether a result still holds.
type Version struct {
	Routed uint64 // changes to the routed set
	Known  uint64 // changes to the known addresses or the routed set
}

// Snapshot returns the current state. A portal that has not changed costs nothing.
func (e *Engine) Snapshot() *Snapshot {
	e.evictForSnapshot()
	e.applying.RLock()
	defer e.applying.RUnlock()
	g := e.Current()
	snapshot := &Snapshot{Policy: g.Policy, Generation: g.number, Sets: g.sets, Portals: make([]*State, len(g.portals))}
	for i, p := range g.portals {
		snapshot.Portals[i] = p.currentState()
	}
	if i, found := g.Policy.SetIndex(policy.Flooders); found && g.Policy.Sets[i].Changing {
		snapshot.Sets = slices.Clone(g.sets)
		snapshot.Sets[i] = e.flooders.state(g.Policy.Never)
	}
	return snapshot
}

func (p *portal) currentState() *State {
	if state := p.state.Load(); state != nil {
		return state
	}
	return p.publish()
}

// publish copies no entry: the sets share theirs with the portal until it changes them.
func (p *portal) publish() *State {
	p.mu.Lock()
	defer p.mu.Unlock()
	routed, grown, withheld, stated := p.routes.table.Routed(), p.routes.growth.set(), p.gen.Policy.Withheld, p.def.Hosts
	learned := sync.OnceValue(func() hostset.Set { return p.learnedBeside(stated) })
	state := &State{
		Portal: p.def, Counts: Counts{p.routes.learned, p.learnedTotal, p.expiredTotal}, Version: p.version,
		Served:   sync.OnceValue(func() setbuilder.Set { return setbuilder.Union(routed, grown).Subtract(withheld) }),
		Known:    sync.OnceValue(func() hostset.Set { return hostset.Union(stated, learned()) }),
		AutoKeys: p.autoKeys, learned: learned,
	}
	p.state.Store(state)
	return state
}

// setGroup stands for a set's group, in the formats that write one.
const setGroup = "sets"

// stateOf serves a set as it is written, non-public space included.
func stateOf(set *policy.Set, never setbuilder.Set) *State {
	return &State{
		Portal: &policy.Portal{Name: set.Name, Group: setGroup, Hosts: set.Hosts, Pending: set.Pending, Incomplete: set.Incomplete},
		IsSet:  true,
		Served: sync.OnceValue(func() setbuilder.Set { return set.Prefixes.Subtract(never) }),
		Known:  func() hostset.Set { return set.Hosts },
	}
}

// Addresses returns the number of known addresses.
func (s *State) Addresses() PerFamily {
	return PerFamily{s.Hosts.IPv4().Len() + s.Learned.IPv4, s.Hosts.IPv6().Len() + s.Learned.IPv6}
}

// CountPrefixes returns the number of entries in a set.
func CountPrefixes(set setbuilder.Set) PerFamily {
	return PerFamily{set.IPv4().Len(), set.IPv6().Len()}
}
