package shaping

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/sys/memory"
)

// These are about the most bytes that shaping and writing hold at once for one entry.
const (
	perDomain = 300
	perHost4  = 24
	perHost6  = 48
	perPrefix = 32  // for each copy of the list
	perLine   = 400 // of a limit, while the list is fitted into it
)

// Cost estimates the memory that it takes to shape and write the entries of one kind.
func (l *List) Cost(data Data) int64 {
	var domains, hosts4, hosts6, prefixes int64
	for _, m := range l.Members {
		known := m.Addresses()
		domains += int64(len(m.Domains))
		hosts4, hosts6 = hosts4+int64(known.IPv4), hosts6+int64(known.IPv6)
		prefixes += int64(onlyFamily(m.Served(), data).Len())
	}
	var removing int64
	for _, r := range l.removers {
		if r.step == ReasonSubtract {
			removing += r.Cost(CIDR)
		} else {
			removing += 2*(r.Cost(IP4)+r.Cost(IP6)) + hosts4*perHost4 + hosts6*perHost6/2
		}
	}
	switch data {
	case Domains:
		if l.RemovesNames(l.Members) {
			domains *= 2 // they are indexed anew
		}
		return domains * perDomain
	case IP4, CIDR4:
		hosts6 = 0
	case IP6, CIDR6:
		hosts4 = 0
	}
	q, hosts := l.query, hosts4*perHost4+hosts6*perHost6
	if data == IP4 || data == IP6 {
		return removing + hosts
	}
	each := int64(perPrefix)
	if q.Merge || len(l.removers) > 0 {
		each += perPrefix
	}
	if q.Native || len(q.Exclude.Prefixes) > 0 {
		each += 3 * perPrefix
	}
	cost := removing + prefixes*perPrefix
	if q.Tight {
		cost, prefixes = cost+hosts, hosts4+hosts6
	}
	for _, limit := range []int{q.Limit.Total, q.Limit.IPv4, q.Limit.IPv6} {
		if int64(limit) < prefixes {
			cost += int64(limit) * perLine
		}
	}
	return cost + prefixes*each
}

// Reserve sets aside the memory of a cost, as [memory.Reserve] does. A small cost
// always passes, so that routers get their usual lists even when memory is short.
func Reserve(what string, cost int64) (release func(), err error) {
	if cost <= 2<<20 {
		return func() {}, nil
	}
	return memory.Reserve(what, cost)
}

// SizesCost estimates the memory that [Memo.Sizes] takes for l.
func (m *Memo) SizesCost(l *List) int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if old, found := m.known[l.Name]; found && old.version == l.Version(CIDR) {
		return 0
	}
	return l.Cost(CIDR)
}

// ExplainCost estimates the memory that [Memo.Explain] takes.
func (m *Memo) ExplainCost(l *List, regions ...netip.Prefix) (cost int64) {
	if l.HasLimit() && len(regions) > 0 {
		cost = m.SizesCost(l)
	}
	// Only a region that is wider than an address can hold much of the list.
	if slices.ContainsFunc(regions, func(region netip.Prefix) bool { return !region.IsSingleIP() }) {
		cost += l.Cost(CIDR)
	}
	return cost
}
