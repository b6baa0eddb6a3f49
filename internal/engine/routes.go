package engine

import (
	"net/netip"

	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/replace"
)

// maxCatchUps ends the race with queries that learn as fast as a rebuild follows them.
const maxCatchUps = 32

// routes is all that a portal derives from its sightings under one set of rules.
type routes struct {
	stated  hostset.Set
	table   *replace.Table // the routed set, without the zones of the option "grow"
	growth  *growth
	learned PerFamily // the sightings whose addresses are not stated
}

// move is an address that has entered or left a portal.
type move struct {
	addr    netip.Addr
	entered bool
}

// apply takes a move of an address that is not stated, and reports whether the
// routed set may have changed.
func (r *routes) apply(m move) (changed bool) {
	if m.entered {
		r.learned.Add(m.addr, 1)
		_, changed = r.table.Add(m.addr)
		return r.growth.add(m.addr) || changed
	}
	r.learned.Add(m.addr, -1)
	_, changed = r.table.Remove(m.addr)
	return r.growth.remove(m.addr) || changed
}

// routeLocked applies a move to the routes, and notes it for those being built.
func (p *portal) routeLocked(m move) (learned, changed bool) {
	if p.moves != nil {
		*p.moves = append(*p.moves, m)
	}
	if p.routes.stated.Contains(m.addr) {
		return false, false
	}
	return true, p.routes.apply(m)
}

// learnedBeside returns the addresses of the sightings, less the stated ones.
func (p *portal) learnedBeside(stated hostset.Set) hostset.Set {
	var learned hostset.Builder
	for s := range p.seen.all {
		if addr := s.addr(); !stated.Contains(addr) {
			learned.Add(addr)
		}
	}
	return learned.Set()
}

// rebuild replaces the routes with those of other rules. It builds them without the
// portal's lock, while queries go on using the old ones, and then repeats what has
// happened meanwhile. It calls alsoLocked as it puts them in place. The caller holds
// deriving.
func (p *portal) rebuild(under *policy.Policy, def *policy.Portal, autoKeys []netip.Prefix, alsoLocked func()) {
	p.locked(func() { p.moves = new([]move) })
	defer p.locked(func() { p.moves = nil })
	learned := p.learnedBeside(def.Hosts)
	next := newRoutes(under, def, autoKeys, learned, p.routes)

	// The reading of the sightings may have seen any of the moves already.
	moved := map[netip.Addr]bool{}
	catchUp := func(moves []move) {
		for _, m := range moves {
			has, found := moved[m.addr]
			if !found {
				has = learned.Contains(m.addr)
			}
			if has != m.entered && !def.Hosts.Contains(m.addr) {
				moved[m.addr] = m.entered
				next.apply(m)
			}
		}
	}
	for range maxCatchUps {
		var moves []move
		p.locked(func() { moves, *p.moves = *p.moves, nil })
		catchUp(moves)
		if len(moves) <= batchSize {
			break
		}
	}
	p.locked(func() {
		catchUp(*p.moves)
		p.routes, p.autoKeys = next, autoKeys
		alsoLocked()
	})
}

// newRoutes takes from previous, which may be nil, the grown zones that are shared.
func newRoutes(under *policy.Policy, def *policy.Portal, autoKeys []netip.Prefix, learned hostset.Set, previous *routes) *routes {
	table, err := replace.NewTable(withKeys(def.Rules, autoKeys), under.Config.Replace, hostset.Union(def.Hosts, learned).All())
	if err != nil {
		panic(err) // every reader of rules has validated them
	}
	r := &routes{stated: def.Hosts, table: table, learned: PerFamily{learned.IPv4().Len(), learned.IPv6().Len()}}
	r.growth = newGrowth(under, def.Rules)
	if r.growth == nil {
		return r
	}
	if previous != nil && previous.growth != nil && under.Config.AutoReplace {
		r.growth.shared = previous.growth.shared
	}
	for addr := range learned.All() {
		r.growth.add(addr)
	}
	return r
}
