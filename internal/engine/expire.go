package engine

import (
	"net/netip"
	"slices"
)

// batchSize bounds the work that is done while a portal's lock is held, since a
// query that brings a new address waits for that lock.
const batchSize = 256

// Expire removes the addresses that were last seen over keep ago, whose TTL has
// run out, and that are not in use.
func (e *Engine) Expire() {
	e.FollowClock()
	g := e.Current()
	now := e.Now() - e.ExpiryDelay.Load()
	isDue := func(p *portal, s *sighting) bool { return Sighting{p, s}.Expiry() <= now }
	due, candidates := map[*portal][]*sighting{}, map[netip.Addr]bool{}
	for _, p := range g.portals {
		for s := range p.sightings() {
			if isDue(p, s) {
				due[p], candidates[s.addr] = append(due[p], s), true
			}
		}
	}
	var inUse map[netip.Addr]bool
	if len(candidates) > 0 && e.InUse != nil {
		inUse = e.InUse(candidates)
	}
	for p, sightings := range due {
		p.inBatches(sightings, func(s *sighting) {
			if seen := s.lastSeen.Load(); !inUse[s.addr] && isDue(p, s) && s.lastSeen.CompareAndSwap(seen, gone) {
				p.expireLocked(s)
			}
		})
	}
}

// Forget removes what a portal has learned: one address, or all if addr is
// zero. It reports how many went, and whether there is such a portal.
func (e *Engine) Forget(portal string, addr netip.Addr) (count int, found bool) {
	p := e.Current().portal(portal)
	if p == nil {
		return 0, false
	}
	forgotten := &sighting{addr: addr}
	p.inBatches(p.choose(addr), func(s *sighting) {
		forgotten.touch(0, s.ttlEnd.Load())
		p.removeLocked(s)
		if !s.stated {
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
	p.inBatches(p.choose(addr), func(s *sighting) {
		if seen := s.lastSeen.Load(); seen <= at && s.lastSeen.CompareAndSwap(seen, gone) {
			p.removeLocked(s)
		} else {
			kept(Sighting{p, s})
		}
	})
	return true
}

// choose returns the sighting of addr, or all if addr is zero.
func (p *portal) choose(addr netip.Addr) []*sighting {
	if !addr.IsValid() {
		return slices.Collect(p.sightings())
	}
	if s, known := p.seen.Load(addr); known {
		return []*sighting{s}
	}
	return nil
}

// inBatches calls visit, under the lock, for each sighting that has not been removed.
func (p *portal) inBatches(sightings []*sighting, visit func(*sighting)) {
	for batch := range slices.Chunk(sightings, batchSize) {
		func() {
			p.mu.Lock()
			defer p.mu.Unlock()
			for _, s := range batch {
				if s.lastSeen.Load() != gone {
					visit(s)
				}
			}
			p.oldest.compact(p.counts.Learned.Sum())
		}()
	}
}
