package service

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/steer/mapping"
)

// unmapped follows which portals are not mapped, to tell which real addresses clients hold.
// Only [service.apply] uses it.
type unmapped struct {
	last  *engine.Generation   // nil before the first policy
	since map[string]time.Time // when a portal left the mapped rules
	// neverMapped is true if the last run had no pool.
	neverMapped bool
}

// follow takes note of the policy in force, which was not yet at the given time. It returns
// the real addresses that clients may still hold for the names which it is the first to map.
func (u *unmapped) follow(e *engine.Engine, applying time.Time) (given []mapping.Given) {
	before, g := u.last, e.Current()
	u.last = g
	if g.Policy.Config.Steering.Pool.InUse() && (before != nil || u.neverMapped) {
		given = u.find(e, before, g)
	}
	since := map[string]time.Time{}
	for _, portal := range g.Policy.Portals {
		switch left, found := u.since[portal.Name]; {
		case g.Policy.MapsPortal(portal.Name):
		case found:
			since[portal.Name] = left
		case before != nil && before.Policy.MapsPortal(portal.Name):
			since[portal.Name] = applying
		}
	}
	u.since = since
	return given
}

func (u *unmapped) find(e *engine.Engine, before, g *engine.Generation) (given []mapping.Given) {
	now := e.Now()
	var matches []engine.Match
	ownerOf := func(g *engine.Generation, name string) string {
		if matches = g.Match(matches[:0], name); len(matches) == 0 {
			matches = append(matches, g.Bystanders()...)
		}
		return query.MappingOwner(g.Policy, matches)
	}
	for s := range e.Sightings {
		left := time.Duration(s.TTLEnd() - now)
		if left < -mapping.Grace || g.Policy.Withheld.Contains(s.Addr()) {
			continue
		}
		o, _ := s.Observation()
		if len(o.Names) == 0 { // the bystanders keep none
			o.Names = []string{""}
		}
		var owners []string
		for _, name := range o.Names {
			owner := ownerOf(g, name)
			if owner == "" || slices.Contains(owners, owner) || before != nil && ownerOf(before, name) != "" && !before.Policy.Withheld.Contains(o.Addr) {
				continue
			}
			portal, _, _ := strings.Cut(owner, engine.OwnerSeparator)
			if since, found := u.since[portal]; !found || time.Duration(now-o.LastSeen) <= time.Since(since) {
				owners, given = append(owners, owner), append(given, mapping.Given{Owner: owner, Real: o.Addr, TTL: left})
			}
		}
	}
	return given
}

// steerUnmapped gives the fallback to what [unmapped.follow] finds, and returns the addresses.
func (s *service) steerUnmapped(applying time.Time) (addresses []netip.Addr) {
	given := s.unmapped.follow(s.engine, applying)
	s.steering.Mappings().SteerGiven(given)
	for _, g := range given {
		addresses = append(addresses, g.Real)
	}
	return addresses
}
