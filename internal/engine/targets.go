package engine

import (
	"slices"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/match/domain"
)

// A target is a name to which a portal's name has led, by a CNAME, HTTPS or SVCB
// record. A client may keep that record and ask for the target alone, so the target
// belongs to the portal for as long as the record lives.
//
// A target's match carries the portal's own name that led to it. The addresses are
// therefore learned under that name, just as when the whole chain is in one answer,
// and a reload, the store and the cluster judge them by it.

// leastTargetLife allows for a client that is slow to follow a record with a short TTL.
const leastTargetLife = time.Minute

// Target is a name that a record of an answer points to.
type Target struct {
	Name string
	TTL  time.Duration
	// Owners is how many of the answer's matches were found before this name. The
	// target belongs to their portals.
	Owners int
}

// MatchTarget appends to dst the portals of which name is a remembered target, except
// those that dst has already. The Name of each match is the portal's own name that led
// there. A portal's rules come first: a name that it excepts is never its target. It
// takes no lock, and allocates only to grow dst.
//
//go:noinline
func (g *Generation) MatchTarget(dst []Match, name string) []Match {
	for t := range g.engine.targets.named(name) {
		portal, found := g.Policy.PortalIndex(t.portal)
		if !found || slices.ContainsFunc(dst, func(m Match) bool { return m.Portal == portal }) || t.until.Load() <= g.engine.uptime() {
			continue
		}
		if rule, matches := g.ruleFor(portal, t.origin); matches && !g.Policy.Matcher.Decides(portal, t.name) {
			dst = append(dst, Match{Portal: portal, Name: t.origin, rule: rule})
		}
	}
	return dst
}

// RememberTargets gives the targets of one answer to the portals of its matches. It
// takes no lock, and allocates only for a target that is new to a portal.
func (g *Generation) RememberTargets(matches []Match, targets []Target) {
	if len(targets) == 0 {
		return
	}
	now := g.engine.uptime()
	for _, target := range targets {
		until := now + int64(max(target.TTL, leastTargetLife)/time.Second) + 1 // now is rounded down
		for _, m := range matches[:target.Owners] {
			if !g.renewTarget(m, target.Name, now, until) && g.needsTarget(m, target.Name) {
				g.engine.targets.add(newRememberedTarget(target.Name, g.Policy.Portals[m.Portal].Name, m.Name, until), now)
			}
		}
	}
}

// renewTarget reports whether the portal of m has the target already, and by a name
// that is still its own.
func (g *Generation) renewTarget(m Match, name string, now, until int64) bool {
	for t := range g.engine.targets.named(name) {
		if t.portal != g.Policy.Portals[m.Portal].Name {
			continue
		}
		if !isSameName(t.origin, m.Name) {
			if _, matches := g.ruleFor(m.Portal, t.origin); !matches || t.until.Load() <= now {
				return false
			}
		}
		// Writing only when the second changes keeps the cache line shared.
		for old := t.until.Load(); old < until && !t.until.CompareAndSwap(old, until); {
			old = t.until.Load()
		}
		return true
	}
	return false
}

// needsTarget reports false for a target that could teach the portal of m nothing more.
func (g *Generation) needsTarget(m Match, name string) bool {
	_, isOwnName := g.ruleFor(m.Portal, name)
	return !isOwnName && !g.isRedirected(m.Name) && max(len(name), len(m.Name)) <= longestTargetName
}

func newRememberedTarget(name, portal, origin string, until int64) *rememberedTarget {
	// Without the clones, the names would keep their whole DNS message in memory.
	t := &rememberedTarget{name: strings.Clone(domain.Canonical(name)), portal: portal, origin: strings.Clone(domain.Canonical(origin))}
	t.until.Store(until)
	return t
}

// uptime returns the whole seconds since the start. A jump of the clock does not change it.
func (e *Engine) uptime() int64 { return (e.Now() - e.started.Load()) / int64(time.Second) }
