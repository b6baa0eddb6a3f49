package engine

import (
	"net/netip"
	"slices"
)

// Receive enters what other servers observed, and counts what it must skip. With
// prompt, it offers the new addresses to the sinks, which otherwise find them.
func (sh *Sharing) Receive(observations []Shared, prompt bool) (unknown, refused int) {
	e := sh.engine
	var offers []Offer
	func() {
		e.applying.RLock()
		defer e.applying.RUnlock()
		g, now := e.Current(), sh.Now()
		for _, o := range observations {
			index, found := g.Policy.PortalIndex(o.Portal)
			if !found {
				unknown++
				continue
			}
			if o.LastSeen = min(o.LastSeen, now); max(o.LastSeen+g.keep(), o.TTLEnd) <= now {
				continue
			}
			names, stays := g.justify(index, o.Addr, g.unredirected(o.Names))
			if !stays || g.plain(o.Addr) != o.Addr {
				refused++
			} else if p := g.portals[index]; p.receive(o, names) && prompt {
				offers = append(offers, Offer{p.name, o.Addr})
			}
		}
	}()
	if pusher := e.pusher.Load(); pusher != nil && len(offers) > 0 {
		(*pusher).Push(offers)
	}
	return unknown, refused
}

func (g *Generation) unredirected(names []string) (kept []witness) {
	for _, name := range names {
		if g.Policy.Redirects {
			if list, _ := g.Policy.RedirectOf(name); list != nil {
				continue
			}
		}
		kept = append(kept, witness{name: name})
	}
	return kept
}

func (p *portal) receive(o Shared, names []witness) (isNew bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s, known := p.ledger.Load(o.Addr)
	if !known {
		s = &sighting{addr: o.Addr, firstSeen: o.LastSeen}
	}
	s.touch(o.LastSeen, o.TTLEnd)
	for _, w := range names {
		if s.addNameLocked(w.name, w.rule) && known {
			p.markUnsavedLocked(s.addr)
		}
	}
	isMissing := func(w witness) bool { return !slices.Contains(o.Names, w.name) }
	if len(o.Names) >= maxNames || !slices.ContainsFunc(s.witnesses(), isMissing) {
		shared := min(o.Expiry, max(o.LastSeen+p.gen.keep(), o.TTLEnd))
		s.sharedExpiry.Store(max(s.sharedExpiry.Load(), shared))
	}
	if !known {
		p.insertLocked(s, false)
	}
	return !known
}

// Retract applies a forget that was made at some time: to one address, or to all
// if addr is zero. What was seen later stays, and is passed on again. It reports
// whether there is such a portal.
func (sh *Sharing) Retract(portal string, addr netip.Addr, at int64) (found bool) {
	p := sh.engine.Current().portal(portal)
	if p == nil {
		return false
	}
	p.inBatches(p.choose(addr), func(s *sighting) {
		if seen := s.lastSeen.Load(); seen <= at && s.lastSeen.CompareAndSwap(seen, gone) {
			p.removeLocked(s)
		} else {
			sh.enqueue(p, s)
		}
	})
	return true
}
