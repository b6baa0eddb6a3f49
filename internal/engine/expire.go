package engine

import (
	"net/netip"
	"slices"
)

// batchSize bounds the work under one hold of a portal's lock, which its new
// addresses wait for.
const batchSize = 256

// Expire removes the addresses that were last seen over keep ago, whose TTL has
// run out, and that are not in use.
func (e *Engine) Expire() {
	e.FollowClock()
	g := e.Current()
	now, keep := e.now().UnixNano(), int64(g.Policy.Config.Keep)
	if e.sharing.Load() != nil {
		now -= sharingGrace
	}
	isDue := func(s *sighting, seen int64) bool { return seen != gone && seen+keep <= now && s.ttlEnd.Load() <= now }
	due, candidates := map[*portal][]*sighting{}, map[netip.Addr]bool{}
	for _, p := range g.portals {
		for s := range p.sightings() {
			if isDue(s, s.lastSeen.Load()) {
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
			if seen := s.lastSeen.Load(); !inUse[s.addr] && isDue(s, seen) && s.lastSeen.CompareAndSwap(seen, gone) {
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
	var ttlEnd int64
	p.inBatches(p.choose(addr), func(s *sighting) {
		ttlEnd = max(ttlEnd, s.ttlEnd.Load())
		if p.removeLocked(s); !s.stated {
			count++
		}
	})
	if sharing := e.sharing.Load(); sharing != nil {
		sharing.forgot(portal, addr, ttlEnd)
	}
	return count, true
}

// choose returns the sighting of addr, or all if addr is zero.
func (p *portal) choose(addr netip.Addr) []*sighting {
	if !addr.IsValid() {
		return slices.Collect(p.sightings())
	}
	if s, known := p.ledger.Load(addr); known {
		return []*sighting{s}
	}
	return nil
}

// inBatches calls visit, under the lock, for each sighting that is not gone.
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
