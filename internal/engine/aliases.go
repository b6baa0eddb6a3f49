package engine

import (
	"slices"
	"time"
)

// An alias is a name whose answer has counted for a portal that does not have the name,
// as when its CNAME leads to one of the portal's. The addresses are learned under the
// portal's own name, so only this record can explain the alias. It changes no routing.

// RememberAlias notes that an answer for name had these matches, those of the name itself
// first. It takes no lock, and allocates only for an alias that is new to a portal.
func (g *Generation) RememberAlias(name string, matches []Match) {
	for i, m := range matches {
		isLater := slices.ContainsFunc(matches[:i], func(earlier Match) bool { return earlier.Portal == m.Portal })
		if m.Name != name && m.Name != "" && !isLater && max(len(name), len(m.Name)) <= longestTargetName {
			g.rememberAlias(name, m)
		}
	}
}

func (g *Generation) rememberAlias(name string, m Match) {
	portal, now := g.Policy.Portals[m.Portal], g.engine.uptime()
	until := now + int64(g.Policy.KeepOf(portal)/time.Second) + 1
	for alias := range g.engine.aliases.named(name) {
		if alias.portal == portal.Name && isSameName(alias.origin, m.Name) {
			if alias.until.Load() != until { // writing seldom keeps the cache line shared
				alias.until.Store(until)
			}
			return
		}
	}
	g.engine.aliases.add(newRememberedTarget(name, portal.Name, m.Name, until), now)
}

// The ways in which a name can count for a portal.
const (
	ByDomain = "domain"
	ByTarget = "target"
	ByAlias  = "alias"
)

// Owner is a portal for which a name counts.
type Owner struct {
	Portal string `json:"portal"`
	By     string `json:"by"`
	// Domain is the portal's rule that covers Name.
	Domain string `json:"domain"`
	// Name is that under which the addresses are learned. For a target or an alias, it is
	// the portal's own name at the other end of the record.
	Name string `json:"name"`
}

// ownersOf takes a canonical name.
func (g *Generation) ownersOf(name string) (owners []Owner) {
	matches := g.Match(nil, name)
	byDomain := len(matches)
	matches = g.MatchTarget(matches, name)
	byTarget := len(matches)
	for alias := range g.engine.aliases.named(name) {
		portal, found := g.Policy.PortalIndex(alias.portal)
		if !found || alias.until.Load() <= g.engine.uptime() || slices.ContainsFunc(matches, func(m Match) bool { return m.Portal == portal }) {
			continue
		}
		if rule, has := g.ruleFor(portal, alias.origin); has {
			matches = append(matches, Match{portal, alias.origin, rule})
		}
	}
	for i, m := range matches {
		by := ByAlias
		if i < byDomain {
			by = ByDomain
		} else if i < byTarget {
			by = ByTarget
		}
		owners = append(owners, Owner{g.Policy.Portals[m.Portal].Name, by, m.rule, m.Name})
	}
	return owners
}
