package engine

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/portalset/portalset/internal/state/store"
)

// journal knows what a store has yet to hear, beyond each portal's own list.
type journal struct {
	on atomic.Bool

	mu      sync.Mutex
	dropped []store.Key // of portals that the policy no longer has
}

// drop notes all the addresses of p, whose lock the caller holds.
func (j *journal) drop(p *portal) {
	if !j.on.Load() {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	for s := range p.sightings() {
		p.unsaved = append(p.unsaved, s.addr)
	}
	for _, addr := range p.unsaved {
		j.dropped = append(j.dropped, store.Key{Portal: p.name, Addr: addr})
	}
}

func (j *journal) takeDropped() (keys []store.Key) {
	j.mu.Lock()
	defer j.mu.Unlock()
	keys, j.dropped = j.dropped, nil
	return keys
}

func (p *portal) markUnsavedLocked(addr netip.Addr) {
	if p.engine.journal.on.Load() {
		p.unsaved = append(p.unsaved, addr)
	}
}

func (p *portal) takeUnsaved() (addrs []netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	addrs, p.unsaved = p.unsaved, nil
	return addrs
}

// StartJournal returns every observation, and from then on records the changes
// for [Engine.Changes].
func (e *Engine) StartJournal() (all []store.Observation) {
	e.applying.RLock()
	defer e.applying.RUnlock()
	e.journal.on.Store(true)
	for _, p := range e.Current().portals {
		all = p.appendSaved(all, slices.Collect(p.sightings()))
	}
	return all
}

// StopJournal ends the recording, which would grow while no store takes it.
func (e *Engine) StopJournal() {
	e.journal.on.Store(false)
	e.Changes(false)
}

// Changes returns what came and went since the last call; with repeats, also
// each address that was only seen again. The removals apply first.
func (e *Engine) Changes(repeats bool) (put []store.Observation, remove []store.Key) {
	e.applying.RLock()
	defer e.applying.RUnlock()
	remove = e.journal.takeDropped()
	for _, p := range e.Current().portals {
		var present []*sighting
		for _, addr := range p.takeUnsaved() {
			if s, known := p.ledger.Load(addr); known {
				present = append(present, s)
			} else {
				remove = append(remove, store.Key{Portal: p.name, Addr: addr})
			}
		}
		put = p.appendSaved(put, present)
		if repeats {
			p.inBatches(slices.Collect(p.sightings()), func(s *sighting) {
				if s.lastSeen.Load() != s.savedSeen {
					put = append(put, p.saveLocked(s))
				}
			})
		}
	}
	return put, remove
}

func (p *portal) appendSaved(dst []store.Observation, sightings []*sighting) []store.Observation {
	dst = slices.Grow(dst, len(sightings))
	p.inBatches(sightings, func(s *sighting) { dst = append(dst, p.saveLocked(s)) })
	return dst
}

func (p *portal) saveLocked(s *sighting) store.Observation {
	o := s.observationLocked(p.name)
	s.savedSeen = o.LastSeen
	return o
}

// Restore adds stored observations, less those that the policy would not have
// learned. The caller expires the old ones.
func (e *Engine) Restore(observations []store.Observation) {
	e.applying.Lock()
	defer e.applying.Unlock()
	e.catchUpWith(observations)
	g := e.Current()
	g.restore(observations)
	g.findShared()
}

func (g *Generation) restore(observations []store.Observation) {
	for _, o := range observations {
		index, found := g.Policy.PortalIndex(o.Portal)
		if !found {
			continue
		}
		names := make([]witness, len(o.Names))
		for i, name := range o.Names {
			names[i].name = name
		}
		if names, stays := g.justify(index, o.Addr, names); stays {
			g.portals[index].restore(o, names)
		}
	}
}

func (p *portal) restore(o store.Observation, names []witness) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s, known := p.ledger.Load(o.Addr)
	if !known {
		s = &sighting{addr: o.Addr, firstSeen: o.FirstSeen}
	}
	s.firstSeen = min(s.firstSeen, o.FirstSeen)
	s.touch(o.LastSeen, o.TTLEnd)
	for _, w := range names {
		s.addNameLocked(w.name, w.rule)
	}
	if !known {
		p.insertLocked(s, false)
	}
}
