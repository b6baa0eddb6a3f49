package engine

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxQueued bounds what waits for the other servers. A sweep finds the rest.
	maxQueued = 1 << 16
	// sharingGrace delays expiry, so that word of a last-moment sighting is in time.
	sharingGrace = int64(500 * time.Millisecond)
	// sameTime is what a trip through two clocks may add to a time.
	sameTime = sharingGrace / 2
)

// Shared is an observation as servers exchange it. Times are Unix nanoseconds
// by the engine's clock.
type Shared struct {
	Portal           string
	Addr             netip.Addr
	LastSeen, TTLEnd int64
	Expiry           int64 // by the sender's keep
	Names            []string
}

// Sharing knows what other servers have yet to hear. One goroutine at a time
// may call its methods.
type Sharing struct {
	engine *Engine
	wake   func()
	forgot func(portal string, addr netip.Addr, ttlEnd int64)

	overflowed atomic.Bool // since the last sweep
	mu         sync.Mutex
	queue      []portalSighting // guarded by mu

	swept []portalSighting
}

type portalSighting struct {
	portal *portal
	*sighting
}

// StartSharing calls wake, which must not block, when there is something to
// take. It calls forgot after each [Engine.Forget], with the latest end of a TTL
// among what went.
func (e *Engine) StartSharing(wake func(), forgot func(portal string, addr netip.Addr, ttlEnd int64)) *Sharing {
	sh := &Sharing{engine: e, wake: wake, forgot: forgot}
	e.sharing.Store(sh)
	return sh
}

// Stop ends the recording.
func (sh *Sharing) Stop() { sh.engine.sharing.CompareAndSwap(sh, nil) }

// Now returns the engine's time.
func (sh *Sharing) Now() int64 { return sh.engine.now().UnixNano() }

func (g *Generation) keep() int64 { return int64(g.Policy.Config.Keep) }

func (s *sighting) expiry(keep int64) int64 { return max(s.lastSeen.Load()+keep, s.ttlEnd.Load()) }

// repeat is on the query path. It passes a sighting on once that adds a tenth
// of its life to what the others know. In a crowded portal, eviction ends a life
// sooner than keep does.
func (sh *Sharing) repeat(p *portal, s *sighting, keep int64) {
	shared, life := s.sharedExpiry.Load(), keep
	if oldest := p.crowdedSince.Load(); oldest != 0 {
		life = min(keep, s.lastSeen.Load()-oldest)
	}
	if expiry := s.expiry(keep); expiry-shared > max(life/10, sameTime) && s.sharedExpiry.CompareAndSwap(shared, expiry) {
		sh.enqueue(p, s)
	}
}

// shareLocked passes on an address or a name that is new.
func (p *portal) shareLocked(s *sighting) {
	if sh := p.engine.sharing.Load(); sh != nil {
		s.sharedExpiry.Store(s.expiry(p.gen.keep()))
		sh.enqueue(p, s)
	}
}

func (sh *Sharing) enqueue(p *portal, s *sighting) {
	if sh.overflowed.Load() {
		s.sharedExpiry.Store(0)
		return
	}
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if sh.queue = append(sh.queue, portalSighting{p, s}); len(sh.queue) == 1 {
		sh.wake()
	} else if len(sh.queue) >= maxQueued {
		sh.overflowed.Store(true)
	}
}

// Take returns up to limit observations, which count as shared from then on.
func (sh *Sharing) Take(limit int) (taken []Shared, more bool) {
	sh.mu.Lock()
	urgent := cut(&sh.queue, limit)
	more = len(sh.queue) > 0
	sh.mu.Unlock()

	keep := sh.engine.Current().keep()
	chosen := slices.Concat(urgent, cut(&sh.swept, limit-len(urgent)))
	taken = make([]Shared, 0, len(chosen))
	for i, s := range chosen {
		// After a loss all servers sweep at once, and so divide the work.
		if i >= len(urgent) && s.expiry(keep)-s.sharedExpiry.Load() <= sameTime {
			continue
		}
		o := Shared{Portal: s.portal.name, Addr: s.addr, LastSeen: s.lastSeen.Load(), TTLEnd: s.ttlEnd.Load()}
		if o.LastSeen == gone {
			continue
		}
		o.Expiry = max(o.LastSeen+keep, o.TTLEnd)
		s.sharedExpiry.Store(o.Expiry)
		for _, w := range s.witnesses() {
			o.Names = append(o.Names, w.name)
		}
		taken = append(taken, o)
	}
	return taken, more || len(sh.swept) > 0
}

func cut(list *[]portalSighting, limit int) (first []portalSighting) {
	if len(*list) <= limit {
		first, *list = *list, nil
	} else {
		first, *list = (*list)[:limit], (*list)[limit:]
	}
	return first
}

// Overflowed reports whether something waits that only a sweep will find.
func (sh *Sharing) Overflowed() bool {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	return sh.overflowed.Load() && len(sh.queue) < maxQueued/2 && len(sh.swept) == 0
}

// SweepEvery returns the longest pause between sweeps.
func (sh *Sharing) SweepEvery() time.Duration {
	return max(sh.engine.Current().Policy.Config.Keep/20, time.Duration(sameTime))
}

// Sweep gives [Sharing.Take] what the query path did not: the last repeats
// before a quiet time, addresses that only a connection keeps, and what was lost
// or found no room. The last sweep holds back no repeat, however recent.
func (sh *Sharing) Sweep(last bool) {
	sh.mu.Lock()
	sh.overflowed.Store(len(sh.queue) >= maxQueued)
	sh.mu.Unlock()

	g, now, pause := sh.engine.Current(), sh.Now(), int64(sh.SweepEvery())
	keep, notice := g.keep(), 2*pause+int64(time.Second)
	sh.renewInUse(g, now+notice, now+notice+2*pause)
	sh.swept = nil
	for _, p := range g.portals {
		for s := range p.sightings() {
			expiry, shared := s.expiry(keep), s.sharedExpiry.Load()
			if expiry > now && expiry-shared > sameTime && (last || shared-now < max(keep-keep/10, notice)) {
				sh.swept = append(sh.swept, portalSighting{p, s})
			}
		}
	}
}

// renewInUse looks ahead, since the others cannot see our connections.
func (sh *Sharing) renewInUse(g *Generation, horizon, until int64) {
	if sh.engine.InUse == nil {
		return
	}
	var ending []*sighting
	candidates := map[netip.Addr]bool{}
	for _, p := range g.portals {
		for s := range p.sightings() {
			if s.expiry(g.keep()) < horizon {
				ending, candidates[s.addr] = append(ending, s), true
			}
		}
	}
	if len(ending) == 0 {
		return
	}
	inUse := sh.engine.InUse(candidates)
	for _, s := range ending {
		if inUse[s.addr] {
			s.touch(s.lastSeen.Load(), until)
		}
	}
}

// Doubt makes the chosen addresses count as not shared, until they are received
// or taken.
func (sh *Sharing) Doubt(chosen func(netip.Addr) bool) {
	sh.swept = nil
	for _, p := range sh.engine.Current().portals {
		for s := range p.sightings() {
			if chosen(s.addr) {
				s.sharedExpiry.Store(0)
			}
		}
	}
}
