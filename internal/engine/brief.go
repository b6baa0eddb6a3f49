package engine

import (
	"slices"
	"sync"
	"time"
)

// BriefLife is how long an address stays that came from an answer which nobody
// trusts, such as the ISP's while a tunnel's resolver cannot be reached.
const BriefLife = 30 * time.Second

// timesOf returns the last sighting and the end of the TTL that a record gives. A
// brief one counts as seen a whole "keep" ago, so that only its TTL holds it. That
// needs no field in the store, and any ordinary answer makes the address an ordinary one.
func (p *portal) timesOf(record Record, now int64) (seen, ttlEnd int64) {
	if record.Brief {
		return now - p.keep.Load(), now + int64(BriefLife)
	}
	return now, now + int64(record.TTL)
}

// IsBrief reports whether only brief answers have given the address.
func (v Sighting) IsBrief() bool {
	seen := v.LastSeen()
	return seen != gone && seen < v.s.firstSeen.Load() && seen+v.Keep() <= v.s.ttlEnd.Load()
}

// briefSightings lists them, since [Engine.Expire] runs far too seldom for them.
type briefSightings struct {
	mu   sync.Mutex
	list []Sighting
}

func (b *briefSightings) add(sightings ...Sighting) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.list = append(b.list, sightings...)
}

func (b *briefSightings) take() (all []Sighting) {
	b.mu.Lock()
	defer b.mu.Unlock()
	all, b.list = b.list, nil
	return all
}

// ExpireBrief removes the brief addresses whose time is up, even those in use. It
// looks at no others, so it can run often.
func (e *Engine) ExpireBrief() {
	now, due := e.Now(), map[*portal][]*sighting{}
	var waiting []Sighting
	for _, v := range e.brief.take() {
		switch {
		case !v.IsBrief():
			continue
		case v.s.ttlEnd.Load() <= now:
			due[v.portal] = append(due[v.portal], v.s)
		}
		waiting = append(waiting, v) // an answer may renew one that is due
	}
	e.brief.add(waiting...)
	for p, sightings := range due {
		p.eachPresent(slices.Values(sightings), func(s *sighting) {
			seen := s.lastSeen.Load()
			if !(Sighting{p, s}).IsBrief() || s.ttlEnd.Load() > now {
				return
			}
			if claimed := s.lastSeen.CompareAndSwap(seen, gone); claimed {
				p.expireLocked(s)
			}
		})
	}
}
