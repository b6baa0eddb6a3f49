package engine

import (
	"cmp"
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
	e.evictForSnapshot()
	g := e.Current()
	i, found := g.Policy.PortalIndex(portal)
	if !found {
		return nil, false
	}
	p, stated := g.portals[i], g.Policy.Portals[i].Hosts
	for _, d := range p.firstBy(latestFirst, n, func(*sighting) bool { return true }) {
		if o, present := (Sighting{p, d.sighting}).Observation(); present {
			recent = append(recent, Seen{o.Addr, !stated.Contains(o.Addr), append([]string{}, o.Names...), time.Unix(0, o.FirstSeen).UTC(), time.Unix(0, o.LastSeen).UTC()})
		}
	}
	return recent, true
}

// Newest returns the n addresses that the portals learned last, the latest first. It
// leaves out bystanders.
func (e *Engine) Newest(n int) (newest []Observation) {
	e.evictForSnapshot()
	g := e.Current()
	for i, p := range g.portals {
		definition := g.Policy.Portals[i]
		if definition.Bystanders {
			continue
		}
		isCandidate := func(s *sighting) bool {
			return (len(newest) < n || s.firstSeen.Load() > newest[n-1].FirstSeen) && !definition.Hosts.Contains(s.addr())
		}
		for _, d := range p.firstByTime(latestFirst, n, func(s *sighting) int64 { return s.firstSeen.Load() }, isCandidate) {
			if o, present := (Sighting{p, d.sighting}).Observation(); present {
				newest = append(newest, o)
			}
		}
		slices.SortStableFunc(newest, func(a, b Observation) int { return cmp.Compare(b.FirstSeen, a.FirstSeen) })
		newest = newest[:min(n, len(newest))]
	}
	return newest
}

// dated has a copy of a sighting's time, since queries move that during a sort.
type dated struct {
	*sighting
	seen int64
}

// The orders of firstBy.
const oldestFirst, latestFirst = 1, -1

// firstBy returns the first n of the admitted sightings, by the time at which they
// were last seen. It takes no lock, and holds 2n at most while it looks.
func (p *portal) firstBy(order, n int, admits func(*sighting) bool) []dated {
	return p.firstByTime(order, n, func(s *sighting) int64 { return s.lastSeen.Load() }, admits)
}

// firstByTime is [portal.firstBy] for any time of a sighting.
func (p *portal) firstByTime(order, n int, timeOf func(*sighting) int64, admits func(*sighting) bool) (first []dated) {
	compare := func(a, b dated) int {
		if a.seen != b.seen {
			return order * cmp.Compare(a.seen, b.seen)
		}
		return a.addr().Compare(b.addr())
	}
	var cutoff dated // the best of those that were left out
	trim := func() {
		slices.SortFunc(first, compare)
		if len(first) > n {
			first, cutoff = first[:n], first[n]
		}
	}
	for s := range p.seen.all {
		if d := (dated{s, timeOf(s)}); s.lastSeen.Load() != gone && (cutoff.sighting == nil || compare(d, cutoff) < 0) && admits(s) {
			first = append(first, d)
		}
		if len(first) > 2*n {
			trim()
		}
	}
	trim()
	return first
}
