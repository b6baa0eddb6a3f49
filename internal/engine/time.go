package engine

import (
	"time"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/clock"
)

// NewSteady returns an engine whose addresses grow no older when the system's
// clock jumps, as it does on a router that starts in 1970.
func NewSteady(p *policy.Policy, c *clock.Steady) *Engine {
	e := New(p, c.Now)
	e.steady = c
	return e
}

// FollowClock takes over a jump of the system's clock, if there was one.
func (e *Engine) FollowClock() {
	if e.steady != nil {
		e.stepClock(e.steady.Sync)
	}
}

// stepClock calls move, and shifts the sightings by the step that it returns. On a
// step forward, those from before the start are not shifted: for them the step
// is the time that the server was down.
func (e *Engine) stepClock(move func() time.Duration) {
	e.stepping.Lock()
	defer e.stepping.Unlock()
	before := e.Now()
	step := int64(move())
	if step == 0 {
		return
	}
	started := e.started.Add(step) - step
	shift := func(t int64) int64 {
		// A sighting that arrived during the step has the new time already.
		if step > 0 && (t <= started && clock.IsSet(t) || t >= before+step) || step < 0 && t < before+step/2 {
			return t
		}
		return t + step
	}
	for _, p := range e.Current().portals {
		p.eachPresent(p.seen.all, func(s *sighting) {
			s.firstSeen.Store(shift(s.firstSeen.Load()))
			if seen := s.lastSeen.Load(); shift(seen) != seen && s.lastSeen.CompareAndSwap(seen, shift(seen)) {
				s.ttlEnd.Add(step)
				s.set(saved, false)
				p.notify(Updated, s)
			}
		})
		p.oldestSeen.Store(shift(p.oldestSeen.Load()))
	}
}
