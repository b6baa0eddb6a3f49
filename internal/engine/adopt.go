package engine

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/replace"
)

// adopt moves the portal to its definition in g.
func (p *portal) adopt(g *Generation, index int) {
	def := g.Policy.Portals[index]
	// This reads every sighting, so it is done before taking the lock that queries need.
	outdated := p.outdatedUnder(g, index)

	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range outdated {
		p.rejudgeLocked(s, g, index)
	}
	sameRules := p.gen != nil && p.def.SameAddresses(def) && routesAlike(p.gen.Policy, g.Policy)
	p.gen, p.def = g, def
	p.keep.Store(int64(g.Policy.Config.Keep))
	if !sameRules {
		p.deriveLocked()
	}
	p.evictLocked()
	p.changedLocked(true)
}

// routesAlike reports whether two policies turn a portal's addresses into the same prefixes.
func routesAlike(a, b *policy.Policy) bool {
	return a.Config.Replace == b.Config.Replace && a.Config.AutoReplace == b.Config.AutoReplace &&
		a.Announced == b.Announced && a.Config.Grow.Widest == b.Config.Grow.Widest
}

// outdatedUnder returns the sightings that lose a name, or their place, under g.
func (p *portal) outdatedUnder(g *Generation, index int) (outdated []*sighting) {
	for s := range p.sightings() {
		if names, stays := g.justify(index, s.addr, s.matchedNames()); !stays || !slices.Equal(names, s.matchedNames()) {
			outdated = append(outdated, s)
		}
	}
	return outdated
}

// justify returns those of names by which a portal would learn addr under g, and
// whether the portal keeps the address.
func (g *Generation) justify(portal int, addr netip.Addr, names []matchedName) (valid []matchedName, stays bool) {
	if g.Policy.NonPublic.Contains(addr) {
		return nil, false
	}
	for _, n := range names {
		if rule, matches := g.ruleFor(portal, n.name); matches {
			valid = append(valid, matchedName{n.name, rule})
		}
	}
	// The address stays until it expires if we cannot tell: a source of the portal's
	// domains is missing, or the name that still matches may have found no room.
	def := g.Policy.Portals[portal]
	if len(valid) == 0 && (def.Incomplete || len(names) >= usualNames && slices.ContainsFunc(names, func(n matchedName) bool { return def.HasDomainOver(n.name) })) {
		return names, true
	}
	return valid, len(valid) > 0 || def.Bystanders
}

func (p *portal) rejudgeLocked(s *sighting, g *Generation, index int) {
	if s.lastSeen.Load() == gone {
		return
	}
	if names, stays := g.justify(index, s.addr, s.matchedNames()); stays {
		s.names.Store(&names)
		p.notify(Updated, s)
	} else {
		p.removeLocked(s)
	}
}

// deriveLocked builds the routed set from the definition and the sightings.
func (p *portal) deriveLocked() {
	p.oldest, p.counts.Learned = nil, PerFamily{}
	p.growth = newGrowth(p.gen.Policy, p.def.Rules)
	for s := range p.sightings() {
		s.stated = p.def.Hosts.Contains(s.addr)
		if !s.stated {
			p.counts.Learned.Add(s.addr, 1)
			p.oldest.push(s)
			p.growth.add(s.addr)
		}
	}
	p.findReplaceableLocked()
	p.buildTableLocked()
}

func (p *portal) buildTableLocked() {
	table, err := replace.NewTable(p.rulesLocked(), p.gen.Policy.Config.Replace, func(yield func(netip.Addr) bool) {
		for addr := range p.def.Hosts.All() {
			if !yield(addr) {
				return
			}
		}
		for _, item := range p.oldest {
			if item.sighting.lastSeen.Load() != gone && !yield(item.sighting.addr) {
				return
			}
		}
	})
	if err != nil {
		panic(err) // every reader of rules has validated them
	}
	p.table = table
}

// retire removes every sighting of a portal that the policy no longer has.
func (p *portal) retire() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.gen = nil
	for s := range p.sightings() {
		s.lastSeen.Store(gone)
		p.notify(Removed, s)
	}
}
