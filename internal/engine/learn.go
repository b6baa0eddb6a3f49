package engine

import (
	"net/netip"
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
}

// Match appends the portals of name to dst. Inlined, it would swell the stack
// of each query.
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

// Learn teaches each matched portal the records that client got. When it
// returns, every snapshot holds them, and the sinks have had their time.
func (g *Generation) Learn(matches []Match, client netip.Addr, records []Record) {
	if g.admits(client, matches, records) {
		g.learn(matches, records, true)
	}
}

// LearnInner is [Generation.Learn] for a look-up inside a query. It does not
// wait, since the whole answer will.
func (g *Generation) LearnInner(matches []Match, client netip.Addr, records []Record) {
	if g.admits(client, matches, records) {
		g.learn(matches, records, false)
	}
}

// LearnOwn is [Generation.Learn] for a query of ours, which need not wait.
func (g *Generation) LearnOwn(matches []Match, records []Record) { g.learn(matches, records, false) }

// Bystanders returns the match of a name that has none. It is empty without the
// option, and must not be changed.
func (g *Generation) Bystanders() []Match { return g.bystanders }

// ignore counts only what a real portal would have learned.
func (g *Generation) ignore(counter *atomic.Uint64, matches []Match, count int) {
	if len(matches) > 0 && !g.Policy.Portals[matches[0].Portal].Bystanders {
		counter.Add(uint64(count))
	}
}

func (g *Generation) admits(client netip.Addr, matches []Match, records []Record) bool {
	admitted := g.Policy.LearnFrom.Admits(client)
	if !admitted {
		g.ignore(&g.engine.ignoredClient, matches, len(records))
	}
	return admitted
}

func (g *Generation) learn(matches []Match, records []Record, hold bool) {
	if g.Policy.Redirects {
		matches = g.withoutRedirected(matches)
	}
	now, pusher, sharing := g.engine.now().UnixNano(), g.engine.pusher.Load(), g.engine.sharing.Load()
	var fresh unsettled
	for _, record := range records {
		addr := g.plain(record.Addr)
		if g.Policy.NonPublic.Contains(addr) {
			g.ignore(&g.engine.ignoredNonPublic, matches, 1)
			continue
		}
		ttlEnd := now + int64(record.TTL)
		for _, m := range matches {
			p := g.portals[m.Portal]
			s, known := p.ledger.Load(addr)
			if !known || !s.touch(now, ttlEnd) || s.wants(m.Name, m.rule) {
				s = p.learn(addr, m, now, ttlEnd)
			} else if sharing != nil {
				sharing.repeat(p, s, g.keep())
			}
			if pusher != nil && s != nil && !s.settled.Load() {
				fresh.offers, fresh.sightings = append(fresh.offers, Offer{p.name, addr}), append(fresh.sightings, s)
			}
		}
	}
	if len(fresh.offers) > 0 {
		fresh.push(*pusher, hold)
	}
}

// plain returns the address that a router will see for addr.
func (g *Generation) plain(addr netip.Addr) netip.Addr {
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

// learn is the slow path, for a new address or a new name.
func (p *portal) learn(addr netip.Addr, m Match, now, ttlEnd int64) *sighting {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.gen == nil {
		return nil
	}
	if s, known := p.ledger.Load(addr); known {
		if s.touch(now, ttlEnd); s.addNameLocked(m.Name, m.rule) {
			p.markUnsavedLocked(addr)
			p.shareLocked(s)
		}
		return s
	}
	s := &sighting{addr: addr, firstSeen: now}
	s.touch(now, ttlEnd)
	s.addNameLocked(m.Name, m.rule)
	if p.insertLocked(s, true); !s.stated {
		p.counts.LearnedTotal.Add(addr, 1)
		p.announceLocked(s)
	}
	p.shareLocked(s)
	return s
}
