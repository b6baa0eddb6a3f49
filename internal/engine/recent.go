package engine

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"
)

// Seen is an address that a client got.
type Seen struct {
	Address   netip.Addr `json:"address"`
	Learned   bool       `json:"learned"` // false if the policy states it
	Names     []string   `json:"names"`
	FirstSeen time.Time  `json:"first_seen"`
	LastSeen  time.Time  `json:"last_seen"`
}

// Recent returns the n addresses that a portal saw last, the latest first.
func (e *Engine) Recent(portal string, n int) (recent []Seen, found bool) {
	p := e.Current().portal(portal)
	if p == nil {
		return nil, false
	}
	p.inBatches(p.latest(n), func(s *sighting) {
		o, _ := Sighting{p, s}.Observation()
		recent = append(recent, Seen{s.addr, !s.stated, append([]string{}, o.Names...), time.Unix(0, o.FirstSeen).UTC(), time.Unix(0, o.LastSeen).UTC()})
	})
	return recent, true
}

// latest returns the n most recent sightings. It holds 2n at most while it looks.
func (p *portal) latest(n int) (sightings []*sighting) {
	type dated struct {
		*sighting
		at int64 // a copy, since queries move lastSeen during a sort
	}
	var best []dated
	cutoff := int64(math.MinInt64)
	trim := func() {
		slices.SortFunc(best, func(a, b dated) int { return cmp.Or(cmp.Compare(b.at, a.at), a.addr.Compare(b.addr)) })
		if len(best) > n {
			best, cutoff = best[:n], best[n].at
		}
	}
	for s := range p.sightings() {
		if at := s.lastSeen.Load(); at >= cutoff {
			best = append(best, dated{s, at})
			if len(best) >= 2*n {
				trim()
			}
		}
	}
	trim()
	for _, d := range best {
		sightings = append(sightings, d.sighting)
	}
	return sightings
}
