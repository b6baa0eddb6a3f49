package engine

import (
	"net/netip"
	"slices"
	"time"
)

// Expire removes the addresses that were last seen over keep ago, whose TTL has
// run out, and that are not in use.
func (e *Engine) Expire() { e.ExpireKept(e.Current().keeps) }

// ExpireKept is [Engine.Expire] for the portals that have one of these keeps.
func (e *Engine) ExpireKept(keeps []time.Duration) {
	e.FollowClock()
	e.endLossIfOver()
	now := e.Now() - e.ExpiryDelay.Load()
	due, candidates := map[*portal][]*sighting{}, map[netip.Addr]bool{}
	removeDue := func() {
		inUse := e.amongInUse(candidates)
		for p, sightings := range due {
			p.eachPresent(slices.Values(sightings), func(s *sighting) {
				if seen := s.lastSeen.Load(); !inUse[s.addr()] && (Sighting{p, s}).Expiry() <= now && s.lastSeen.CompareAndSwap(seen, gone) {
					p.expireLocked(s)
				}
			})
		}
		clear(due)
		clear(candidates)
	}
	for p := range e.Current().keeping(keeps) {
		oldest := e.Now()
		for s := range p.seen.all {
			if (Sighting{p, s}).Expiry() <= now {
				due[p], candidates[s.addr()] = append(due[p], s), true
			} else if seen := s.lastSeen.Load(); seen != gone {
				oldest = min(oldest, seen)
			}
			if len(candidates) == maxCandidates {
				removeDue()
			}
		}
		p.oldestSeen.Store(oldest)
	}
	removeDue()
}

// Forget removes what a portal has learned: one address, or all if addr is
// zero. It reports how many went, and whether there is such a portal.
func (e *Engine) Forget(portal string, addr netip.Addr) (count int, found bool) {
	p := e.Current().portal(portal)
	if p == nil {
		return 0, false
	}
	forgotten := &sighting{}
	forgotten.flags.Store(isWholePortal)
	if addr.IsValid() {
		forgotten = newSighting(addr, 0)
	}
	p.eachChosen(addr, func(s *sighting) {
		forgotten.touch(0, s.ttlEnd.Load())
		if p.removeLocked(s) {
			count++
		}
	})
	p.notify(Forgotten, forgotten)
	return count, true
}

// ForgetAsOf applies a forget that was made at an earlier time, to one address or
// to all if addr is zero. What has been seen since then stays, and is passed to
// kept. It reports whether there is such a portal.
func (e *Engine) ForgetAsOf(portal string, addr netip.Addr, at int64, kept func(Sighting)) (found bool) {
	p := e.Current().portal(portal)
	if p == nil {
		return false
	}
	p.eachChosen(addr, func(s *sighting) {
		if seen := s.lastSeen.Load(); seen <= at && s.lastSeen.CompareAndSwap(seen, gone) {
			p.removeLocked(s)
		} else {
			kept(Sighting{p, s})
		}
	})
	return true
}

// eachChosen visits, under the lock, the sighting of addr, or all if addr is zero.
func (p *portal) eachChosen(addr netip.Addr, visit func(*sighting)) {
	if !addr.IsValid() {
		p.eachPresent(p.seen.all, visit)
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if s := p.seen.find(addr); s != nil {
		visit(s)
	}
}
