package engine

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/policy"
)

// adopt moves the portal to its definition in g. Queries go on learning meanwhile.
func (p *portal) adopt(g *Generation, index int) {
	p.deriving.Lock()
	defer p.deriving.Unlock()
	p.eachPresent(p.outdatedUnder(g, index), func(s *sighting) { p.rejudgeLocked(s, g, index) })

	def := g.Policy.Portals[index]
	switchLocked := func() {
		p.gen, p.def, p.limit = g, def, g.Policy.Config.MaxAddresses
		p.keep.Store(int64(g.Policy.KeepOf(def)))
		p.routes.stated = def.Hosts // even if it is equal, so that the old copy is freed
		p.changedLocked(true)
	}
	if p.gen != nil && p.def.SameAddresses(def) && routesAlike(p.gen.Policy, g.Policy) {
		p.locked(switchLocked)
		return
	}
	p.replaceable = replaceableZones(g.Policy, def)
	// A zone that is replaced stays so until the next search, so that it is not routed for a moment.
	p.rebuild(g.Policy, def, commonZones(p.replaceable, p.autoKeys), switchLocked)
}

// routesAlike reports whether two policies turn a portal's addresses into the same prefixes.
func routesAlike(a, b *policy.Policy) bool {
	return a.Config.Replace == b.Config.Replace && a.Config.AutoReplace == b.Config.AutoReplace &&
		a.Announced == b.Announced && a.Config.Grow.Widest == b.Config.Grow.Widest
}

// outdatedUnder yields the sightings that lose a name, or their place, under g.
func (p *portal) outdatedUnder(g *Generation, index int) iter.Seq[*sighting] {
	return func(yield func(*sighting) bool) {
		var room []matchedName
		var packed []byte
		for s := range p.seen.all {
			had := s.packedNames()
			room = had.appendTo(room[:0])
			names, stays := g.justify(index, s.addr(), room)
			packed = appendPacked(packed[:0], names...)
			if (!stays || string(packed) != string(had)) && !yield(s) {
				return
			}
		}
	}
}

// justify returns those of names by which a portal would learn addr under g, and
// whether the portal keeps the address. It may overwrite names.
func (g *Generation) justify(portal int, addr netip.Addr, names []matchedName) (valid []matchedName, stays bool) {
	if g.Policy.NonPublic.Contains(addr) {
		return nil, false
	}
	valid = names[:0]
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
	if names, stays := g.justify(index, s.addr(), s.packedNames().appendTo(nil)); stays {
		p.setNamesLocked(s, appendPacked(nil, names...))
		p.notify(Updated, s)
	} else {
		p.removeLocked(s)
	}
}

// retire removes every sighting of a portal that the policy no longer has.
func (p *portal) retire() {
	p.deriving.Lock()
	defer p.deriving.Unlock()
	p.locked(func() { p.gen = nil })
	p.eachPresent(p.seen.all, func(s *sighting) {
		s.lastSeen.Store(gone)
		p.seen.remove(s.addr())
		p.notify(Removed, s)
	})
}
