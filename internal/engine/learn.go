package engine

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
)

// Match says that a name belongs to a portal.
type Match struct {
	Portal int // index into the policy's portals
	Name   string
	rule   string
}

// Record is an address in an answer.
type Record struct {
	Addr netip.Addr
	TTL  time.Duration
	// Brief makes the address stay for [BriefLife] only, unless another answer gives it too.
	Brief bool
}

// Match appends the portals of name to dst. It is not inlined, since that would
// make the stack of every query larger.
//
//go:noinline
func (g *Generation) Match(dst []Match, name string) []Match {
	g.Policy.Matcher.Each(name, func(m domain.Match) { dst = append(dst, Match{Portal: m.Owner, Name: name, rule: m.Domain}) })
	return dst
}

// ruleFor returns the rule by which a portal matches name.
func (g *Generation) ruleFor(portal int, name string) (rule string, matches bool) {
	g.Policy.Matcher.Each(name, func(m domain.Match) {
		if m.Owner == portal {
			rule, matches = m.Domain, true
		}
	})
	return rule, matches
}

// Bystanders returns what a name matches if it belongs to no portal. It is empty
// without the option "bystanders", and must not be changed.
func (g *Generation) Bystanders() []Match { return g.bystanders }

// NoteIgnoredClient counts addresses that the option "learn_from" kept from being learned.
func (g *Generation) NoteIgnoredClient(matches []Match, count int) {
	g.countIgnored(&g.engine.ignoredClient, matches, count)
}

// countIgnored leaves out the bystanders, which the user did not set up as a portal.
func (g *Generation) countIgnored(counter *atomic.Uint64, matches []Match, count int) {
	if len(matches) > 0 && !g.Policy.Portals[matches[0].Portal].Bystanders {
		counter.Add(uint64(count))
	}
}

// Learn teaches the records to each matched portal, and may overwrite matches. When
// it returns, every snapshot has the addresses, and the sinks have been offered
// them. It does not wait for the sinks: the caller waits on the returned Hold.
func (g *Generation) Learn(matches []Match, records []Record) (hold Hold) {
	if g.Policy.Redirects {
		matches = slices.DeleteFunc(matches, func(m Match) bool { return g.isRedirected(m.Name) })
	}
	now, pusher := g.engine.Now(), g.engine.pusher.Load()
	var offers []Offer
	for _, record := range records {
		addr := g.AsRouted(record.Addr)
		if g.Policy.NonPublic.Contains(addr) {
			g.countIgnored(&g.engine.ignoredNonPublic, matches, 1)
			continue
		}
		for _, m := range matches {
			p := g.portals[m.Portal]
			seen, ttlEnd := p.timesOf(record, now)
			s := p.seen.find(addr)
			if s != nil && s.touch(seen, ttlEnd) && !s.packedNames().needsName(m.Name, m.rule) {
				p.notify(Repeated, s)
			} else {
				s = p.learn(addr, m, now, seen, ttlEnd)
			}
			if pusher != nil && s != nil && !s.has(waitedFor) {
				offers, hold.sightings = append(offers, Offer{p.name, addr}), append(hold.sightings, s)
			}
		}
	}
	if len(offers) > 0 {
		hold.delivery = (*pusher).Push(offers)
	}
	return hold
}

// isRedirected reports whether the option "redirect" answers name. No portal
// learns from such a name, since no client is sent to its true addresses.
func (g *Generation) isRedirected(name string) bool {
	if !g.Policy.Redirects {
		return false
	}
	list, _ := g.Policy.RedirectOf(name)
	return list != nil
}

// AsRouted returns the address that a router will see when a client dials addr.
func (g *Generation) AsRouted(addr netip.Addr) netip.Addr {
	if addr.Is4() {
		return addr
	}
	if inner, found := cidr.EmbeddedIPv4(addr, g.Policy.Config.DNS64); found {
		return inner
	}
	if g.Policy.Config.AllowPrivate {
		return addr.Unmap() // no router takes a mapped address as IPv6
	}
	return addr
}

// learn is the path that takes the portal's lock, for a new address or a new name.
func (p *portal) learn(addr netip.Addr, m Match, now, seen, ttlEnd int64) *sighting {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.gen == nil {
		return nil
	}
	s := p.seen.find(addr)
	isNew := s == nil
	if isNew {
		s = newSighting(addr, now)
	}
	s.touch(seen, ttlEnd)
	hasNewName := p.addNamesLocked(s, matchedName{m.Name, m.rule}) > 0
	isLearned := isNew && p.insertLocked(s, true)
	if isLearned {
		p.learnedTotal.Add(addr, 1)
		p.notify(Learned, s)
	} else if isNew || hasNewName {
		p.notify(Named, s)
	}
	return s
}
