package engine

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/wake"
)

// This file is the option "max_addresses". To find the least recently seen addresses,
// and to ask which have a connection, takes too long for a query. So a query lets its
// portal go a little over the limit, and the eviction follows on another goroutine,
// or before the next snapshot if that comes first.

const (
	// maxCandidates bounds the addresses that one call of InUse is asked about,
	// unless most of them turn out to be in use.
	maxCandidates = 1 << 16
	// spareCandidates stand in for the oldest addresses if those are in use.
	spareCandidates = 1024
	// After an eviction that took longer than slowEviction, snapshots leave the
	// next to its own goroutine.
	slowEviction = 250 * time.Millisecond
)

// overdraft is how far a portal may go over its limit before queries evict by themselves.
func overdraft(limit int) int64 { return int64(max(1024, limit/8)) }

type evictor struct {
	mu        sync.Mutex // held during an eviction
	requested atomic.Bool
	hurry     chan struct{}
	pauseEnd  atomic.Pointer[time.Time]
	wasSlow   atomic.Bool
}

// makeRoomLocked follows the insertion of a learned address.
func (p *portal) makeRoomLocked(added *sighting) {
	excess := p.excess.Load()
	if excess == 0 {
		return
	}
	p.engine.evictSoon(2*excess > overdraft(p.limit))
	if excess <= overdraft(p.limit) {
		return
	}
	var oldest *sighting
	p.seen.sample(added.addr(), func(s *sighting) bool {
		if s != added && (oldest == nil || goesBefore(s, oldest)) && !p.routes.stated.Contains(s.addr()) {
			oldest = s
		}
		return true
	})
	if oldest != nil {
		p.expireLocked(oldest)
	}
}

func goesBefore(a, b *sighting) bool {
	if a.has(wasInUse) != b.has(wasInUse) {
		return b.has(wasInUse)
	}
	return a.lastSeen.Load() < b.lastSeen.Load()
}

// evictSoon starts an eviction once the pause after the last has ended, or at once.
func (e *Engine) evictSoon(atOnce bool) {
	v := &e.evictor
	if atOnce {
		wake.Up(v.hurry)
	}
	if v.requested.Load() || v.requested.Swap(true) {
		return
	}
	go diag.Safely("evicting addresses", func() {
		select {
		case <-v.hurry:
		case <-time.After(time.Until(*v.pauseEnd.Load())):
		}
		v.requested.Store(false)
		e.evict()
	})
}

// evictForSnapshot keeps readers from seeing a portal over its limit.
func (e *Engine) evictForSnapshot() {
	if !e.evictor.wasSlow.Load() && slices.ContainsFunc(e.Current().portals, (*portal).isOverfull) {
		e.evict()
	}
}

// evictIfCrowded is for those who add many addresses, and can wait.
func (g *Generation) evictIfCrowded(p *portal) {
	if 2*p.excess.Load() > overdraft(g.Policy.Config.MaxAddresses) {
		g.engine.evict()
	}
}

func (p *portal) isOverfull() bool { return p.excess.Load() > 0 }

// evict removes as many addresses as each portal has too many now.
func (e *Engine) evict() {
	v := &e.evictor
	v.mu.Lock()
	defer v.mu.Unlock()
	start := time.Now()
	var pending []*eviction
	for _, p := range e.Current().portals {
		if p.isOverfull() {
			pending = append(pending, &eviction{portal: p, left: int(p.excess.Load()), spare: spareCandidates})
		}
	}
	if len(pending) == 0 {
		return
	}
	for len(pending) > 0 {
		candidates, taken := map[netip.Addr]bool{}, 0
		for ; taken < len(pending) && len(candidates) < maxCandidates; taken++ {
			pending[taken].choose(candidates)
		}
		inUse := e.amongInUse(candidates)
		for _, ev := range pending[:taken] {
			ev.remove(inUse)
		}
		pending = slices.DeleteFunc(pending, func(ev *eviction) bool { return ev.left == 0 })
	}
	took := time.Since(start)
	v.pauseEnd.Store(new(time.Now().Add(paceShare * min(took, slowEviction))))
	v.wasSlow.Store(took > slowEviction)
}

func (e *Engine) amongInUse(candidates map[netip.Addr]bool) map[netip.Addr]bool {
	if len(candidates) == 0 || e.InUse == nil {
		return nil
	}
	return e.InUse(candidates)
}

// eviction is the work on one portal. It takes further rounds if there are very many
// addresses to remove, or if too many of the oldest are in use.
type eviction struct {
	portal      *portal
	left, spare int

	oldest []dated // the candidates of this round, the oldest first
	isLast bool    // there are no others
}

func (ev *eviction) choose(candidates map[netip.Addr]bool) {
	p := ev.portal
	var now routes
	var limit int
	p.locked(func() { now, limit = *p.routes, p.limit })
	count := now.learned.Sum()
	// The latest addresses are safe, since their clients have had no time to connect.
	eligible := count - min(max(0, count-limit), (limit+1)/2)
	wanted := min(eligible, min(ev.left, maxCandidates)+ev.spare)
	ev.oldest = p.firstBy(oldestFirst, wanted, func(s *sighting) bool { return !now.stated.Contains(s.addr()) })
	ev.isLast = wanted == eligible
	for _, d := range ev.oldest {
		candidates[d.addr()] = true
	}
}

// remove evicts the idle candidates, and in the last round the others too if need be.
func (ev *eviction) remove(inUse map[netip.Addr]bool) {
	p, before := ev.portal, ev.left
	evictWhere := func(goes func(dated) bool) {
		inBatches(p, slices.Values(ev.oldest), func(d dated) {
			if ev.left > 0 && p.isOverfull() && d.lastSeen.Load() != gone && goes(d) {
				p.expireLocked(d.sighting)
				p.oldestSeen.Store(d.seen)
				ev.left--
			}
		})
	}
	for _, d := range ev.oldest {
		d.set(wasInUse, inUse[d.addr()])
	}
	evictWhere(func(d dated) bool { return !d.has(wasInUse) && d.lastSeen.CompareAndSwap(d.seen, gone) })
	if ev.isLast {
		evictWhere(func(d dated) bool { return !d.has(wasInUse) })
		evictWhere(func(dated) bool { return true })
	}
	if ev.isLast || !p.isOverfull() {
		ev.left = 0
	} else if before-ev.left < maxCandidates {
		ev.spare *= 8
	}
	ev.oldest = nil
}
