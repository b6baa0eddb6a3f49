package engine

import (
	"iter"
	"maps"
	"math"
	"slices"
	"time"
)

// Schedule times a job that goes over each portal several times in the period of its
// option "keep". So a short keep in one portal does not bring more work on the others.
// It is not safe for concurrent use.
type Schedule struct {
	Times int           // how often in each period
	Least time.Duration // the shortest pause

	last map[time.Duration]time.Time // by keep
}

// Pause returns the time between two turns of a portal with this keep.
func (s *Schedule) Pause(keep time.Duration) time.Duration {
	return max(keep/time.Duration(s.Times), s.Least)
}

// Take returns the keeps whose turn has come, and starts their next pause. The turn
// of one that is new to it comes at once.
func (s *Schedule) Take(g *Generation) (due []time.Duration) {
	if s.last == nil {
		s.last = map[time.Duration]time.Time{}
	}
	maps.DeleteFunc(s.last, func(keep time.Duration, _ time.Time) bool { return !slices.Contains(g.keeps, keep) })
	now := time.Now()
	for _, keep := range g.keeps {
		if now.Sub(s.last[keep]) >= s.Pause(keep) {
			s.last[keep], due = now, append(due, keep)
		}
	}
	return due
}

// Until returns the time until the next turn.
func (s *Schedule) Until(g *Generation) time.Duration {
	until := time.Duration(math.MaxInt64)
	for _, keep := range g.keeps {
		until = min(until, s.Pause(keep)-time.Since(s.last[keep]))
	}
	return until
}

// Reset makes it the turn of every portal.
func (s *Schedule) Reset() { clear(s.last) }

// findKeeps lists each value of the option "keep" once, the shortest first.
func (g *Generation) findKeeps() {
	for _, def := range g.Policy.Portals {
		g.keeps = append(g.keeps, g.Policy.KeepOf(def))
	}
	if len(g.keeps) == 0 {
		g.keeps = append(g.keeps, g.Policy.Config.Keep)
	}
	slices.Sort(g.keeps)
	g.keeps = slices.Clip(slices.Compact(g.keeps))
}

func (g *Generation) longestKeep() time.Duration { return g.keeps[len(g.keeps)-1] }

// Keep returns the option "keep" of a portal, or the global one if there is no such portal.
func (g *Generation) Keep(portal string) time.Duration {
	if i, found := g.Policy.PortalIndex(portal); found {
		return g.Policy.KeepOf(g.Policy.Portals[i])
	}
	return g.Policy.Config.Keep
}

// keeping yields the portals that have one of these keeps.
func (g *Generation) keeping(keeps []time.Duration) iter.Seq[*portal] {
	return func(yield func(*portal) bool) {
		for i, p := range g.portals {
			if slices.Contains(keeps, g.Policy.KeepOf(g.Policy.Portals[i])) && !yield(p) {
				return
			}
		}
	}
}

// SightingsKept is like [Engine.Sightings], for the portals that have one of these keeps.
func (g *Generation) SightingsKept(keeps []time.Duration) iter.Seq[Sighting] {
	return func(yield func(Sighting) bool) {
		for p := range g.keeping(keeps) {
			for s := range p.seen.all {
				if !yield(Sighting{p, s}) {
					return
				}
			}
		}
	}
}
