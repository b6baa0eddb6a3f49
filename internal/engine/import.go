package engine

import "slices"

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
		names := slices.DeleteFunc(appendUnmatched(nil, o.Names), func(n matchedName) bool { return g.isRedirected(n.name) })
		names, stays := g.justify(index, o.Addr, names)
		if !stays || g.AsRouted(o.Addr) != o.Addr {
			refused++
			continue
		}
		s, isNew := p.merge(o, names, false)
		g.evictIfCrowded(p)
		entered(i, Sighting{p, s})
		if isNew && push {
			offers = append(offers, Offer{p.name, o.Addr})
		}
	}
	return unknown, refused
}

// appendUnmatched appends names whose rules are yet to be found.
func appendUnmatched(dst []matchedName, names []string) []matchedName {
	for _, name := range names {
		if len(name) <= maxNameLength {
			dst = append(dst, matchedName{name: name})
		}
	}
	return dst
}

// merge joins an observation with what the portal knows of its address. Of its names
// it takes those given. asStored says that the store has o just so.
func (p *portal) merge(o Observation, names []matchedName, asStored bool) (_ *sighting, isNew bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.seen.find(o.Addr)
	isNew = s == nil
	if isNew {
		s = newSighting(o.Addr, o.FirstSeen)
	} else if o.FirstSeen < s.firstSeen.Load() {
		s.firstSeen.Store(o.FirstSeen)
		s.set(saved, false)
	}
	s.touch(o.LastSeen, o.TTLEnd)
	added := p.addNamesLocked(s, names...)
	if isNew {
		s.set(saved, asStored && added == len(names))
		p.insertLocked(s, false)
	}
	if isNew || added > 0 {
		p.notify(Updated, s)
	}
	return s, isNew
}
