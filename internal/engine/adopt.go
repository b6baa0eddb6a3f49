package engine

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/replace"
)

// adopt moves the portal to its definition in g.
func (p *portal) adopt(g *Generation, index int) {
	def := g.Policy.Portals[index]
	// Judged ahead of the lock, which a new address of this portal waits for.
	outdated := p.outdatedUnder(g, index)

	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range outdated {
		p.rejudgeLocked(s, g, index)
	}
	unchanged := p.gen != nil && p.gen.Policy.Config.Replace == g.Policy.Config.Replace && p.def.SameAddresses(def) &&
		p.gen.Policy.Config.AutoReplace == g.Policy.Config.AutoReplace &&
		p.gen.Policy.Announced == g.Policy.Announced && p.gen.Policy.Config.Grow.Widest == g.Policy.Config.Grow.Widest
	if p.gen, p.def = g, def; !unchanged {
		p.deriveLocked()
	}
	p.evictLocked()
	p.changedLocked(true)
}

// outdatedUnder returns the sightings that g judges differently.
func (p *portal) outdatedUnder(g *Generation, index int) (outdated []*sighting) {
	for s := range p.sightings() {
		if names, stays := g.justify(index, s.addr, s.witnesses()); !stays || !slices.Equal(names, s.witnesses()) {
			outdated = append(outdated, s)
		}
	}
	return outdated
}

// justify returns those of names by which a portal would learn addr under g.
func (g *Generation) justify(portal int, addr netip.Addr, names []witness) (valid []witness, stays bool) {
	if g.Policy.NonPublic.Contains(addr) {
		return nil, false
	}
	for _, w := range names {
		if rule, matches := g.ruleFor(portal, w.name); matches {
			valid = append(valid, witness{w.name, rule})
		}
	}
	// In doubt an address stays until it expires. A full list of names may lack
	// the one that still matches.
	def := g.Policy.Portals[portal]
	if len(valid) == 0 && (def.Incomplete || len(names) >= usualNames && slices.ContainsFunc(names, func(w witness) bool { return def.HasDomainOver(w.name) })) {
		return names, true
	}
	return valid, len(valid) > 0 || def.Bystanders
}

func (p *portal) rejudgeLocked(s *sighting, g *Generation, index int) {
	if s.lastSeen.Load() == gone {
		return
	}
	if names, stays := g.justify(index, s.addr, s.witnesses()); stays {
		s.names.Store(&names)
		p.markUnsavedLocked(s.addr)
	} else {
		p.removeLocked(s)
	}
}

// deriveLocked builds the routed set from the definition and the ledger.
func (p *portal) deriveLocked() {
	p.oldest, p.counts.Learned = nil, PerFamily{}
	p.growth = newGrowth(p.gen.Policy, p.def.Rules)
	for s := range p.sightings() {
		if s.stated = p.def.Hosts.Contains(s.addr); !s.stated {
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

// retire forgets all of a portal that the policy no longer has.
func (p *portal) retire() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.gen = nil
	p.engine.journal.drop(p)
}
