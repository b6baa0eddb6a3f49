package engine

import "slices"

// Restore adds the observations of a store, except those that the policy would
// not have learned. The caller expires the old ones.
func (e *Engine) Restore(observations []Observation) {
	e.applying.Lock()
	defer e.applying.Unlock()
	e.catchUpWith(observations)
	g := e.Current()
	g.restore(observations)
	g.findSharedZones()
}

func (g *Generation) restore(observations []Observation) {
	for _, o := range observations {
		if index, found := g.Policy.PortalIndex(o.Portal); found {
			if names, stays := g.justify(index, o.Addr, unmatched(o.Names)); stays {
				g.portals[index].merge(o, names)
			}
		}
	}
}

// Import adds what other servers have observed, and calls entered with the index
// of each observation that it takes. It counts those of portals that it does not
// know, and those that it would not have learned itself. With push, the sinks
// get the new addresses at once; without it, at their own pace.
func (e *Engine) Import(observations []Observation, push bool, entered func(int, Sighting)) (unknown, refused int) {
	var offers []Offer
	// The push comes after the lock is released, since a sink may need a snapshot.
	defer func() {
		if pusher := e.pusher.Load(); pusher != nil && len(offers) > 0 {
			(*pusher).Push(offers)
		}
	}()
	e.applying.RLock()
	defer e.applying.RUnlock()
	g, now := e.Current(), e.Now()
	for i, o := range observations {
		index, found := g.Policy.PortalIndex(o.Portal)
		if !found {
			unknown++
			continue
		}
		p := g.portals[index]
		o.FirstSeen, o.LastSeen = min(o.FirstSeen, now), min(o.LastSeen, now)
		if max(o.LastSeen+p.keep.Load(), o.TTLEnd) <= now {
			continue
		}
		names := slices.DeleteFunc(unmatched(o.Names), func(n matchedName) bool { return g.isRedirected(n.name) })
		names, stays := g.justify(index, o.Addr, names)
		if !stays || g.asRouted(o.Addr) != o.Addr {
			refused++
			continue
		}
		s, isNew := p.merge(o, names)
		entered(i, Sighting{p, s})
		if isNew && push {
			offers = append(offers, Offer{p.name, o.Addr})
		}
	}
	return unknown, refused
}

// unmatched returns names whose rules are yet to be found.
func unmatched(names []string) []matchedName {
	list := make([]matchedName, len(names))
	for i, name := range names {
		list[i].name = name
	}
	return list
}

// merge joins an observation with what the portal knows of its address.
func (p *portal) merge(o Observation, names []matchedName) (_ *sighting, isNew bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s, known := p.seen.Load(o.Addr)
	if !known {
		s = newSighting(o.Addr, o.FirstSeen)
	}
	s.firstSeen.Store(min(s.firstSeen.Load(), o.FirstSeen))
	s.touch(o.LastSeen, o.TTLEnd)
	hasNewName := false
	for _, n := range names {
		hasNewName = s.addNameLocked(n.name, n.rule) || hasNewName
	}
	if !known {
		p.insertLocked(s, false)
	}
	if !known || hasNewName {
		p.notify(Updated, s)
	}
	return s, !known
}
