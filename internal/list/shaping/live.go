package shaping

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// Live is a list in the form in which a target should hold it. [Live.Offer]
// changes it in place for most new addresses; every other change needs a new
// Live. It is not safe for concurrent use.
type Live struct {
	Name  string
	Takes Takes
	// Version is that of the list that it was made from. It is zero once an offer
	// has changed an entry, so that a new shaping always checks the offers' work.
	Version Version
	// Exact is true if offers keep all the entries equal to those of a new Live.
	// Otherwise an offer is sure to be right only about its own address.
	Exact bool

	entries             *setbuilder.Builder
	count               engine.PerFamily
	subtracted, avoided *setbuilder.Builder
	inner               []*Live // see [List.innerLives]
	innerAhead          bool    // one of inner has had a change that this list could not follow

	// The rest is set only if the list has a limit.
	needed *setbuilder.Builder // the entries before any was widened
	limit  corefile.Limit
	widest corefile.Widest
	full   bool // a search of the whole list has found no two entries to join
}

// Recorder is called for each entry that is added or removed.
type Recorder func(Op)

// Needs describes the target for which a list is shaped.
type Needs struct {
	Takes Takes
	// Stepwise is true if the target adds an entry before it removes those that
	// the entry replaces. One line of the limit is then kept free.
	Stepwise bool
	// Has is what the target holds now. Under a limit these lines are kept if they
	// are nearly as good as the best fit, which spares the target many changes.
	Has setbuilder.Set
}

// Live shapes the list for a target. It fails if the limit is too small.
func (l *List) Live(needs Needs) (*Live, error) {
	whole := setbuilder.Union(l.suiting(needs.Takes.IPv4, CIDR4, IP4), l.suiting(needs.Takes.IPv6, CIDR6, IP6))
	v := l.emptyLive(needs.Takes)
	if l.LacksMembers() {
		whole, v.Exact = setbuilder.Union(whole, needs.Has), false // it may belong to the member that is missing
	}
	if !l.HasLimit() {
		v.reset(whole)
	} else if err := v.fit(l, whole, needs); err != nil {
		return nil, err
	}
	return v, nil
}

// emptyLive returns a Live that lacks only its entries.
func (l *List) emptyLive(takes Takes) *Live {
	return &Live{
		Name: l.Name, Takes: takes, Version: l.LiveVersion(takes),
		Exact:      !l.HasLimit() && len(l.removers) == 0 && !l.policy.Config.Replace.Aggregate && l.policy.Announced == nil,
		subtracted: l.removedBy(ReasonSubtract), avoided: l.removedBy(ReasonAvoid), inner: l.innerLives(),
	}
}

// LiveVersion returns the Version that [List.Live] would have.
func (l *List) LiveVersion(takes Takes) Version {
	if takes.IPv4 == Hosts || takes.IPv6 == Hosts {
		return l.Version(IP4)
	}
	return l.Version(CIDR)
}

// removedBy returns what one of the two steps, subtract or avoid, takes out.
func (l *List) removedBy(step replace.Reason) *setbuilder.Builder {
	l.removed()
	chosen := slices.DeleteFunc(slices.Clone(l.removers), func(r remover) bool { return r.step != step })
	return setbuilder.NewBuilder(setbuilder.Union(collect(chosen, func(r remover) setbuilder.Set { return r.space })...))
}

// suiting returns one family's entries for a target of that ability. One that
// takes only hosts gets the known addresses that the list routes, and the zones
// and values that are single addresses.
func (l *List) suiting(ability Ability, prefixKind, hostKind Data) setbuilder.Set {
	switch ability {
	case Nothing:
		return setbuilder.Set{}
	case Prefixes:
		return l.prefixes(l.Members, prefixKind)
	}
	routed := l.given(l.Members, prefixKind).Subtract(l.removed())
	stated := slices.DeleteFunc(routed.Prefixes(), func(p netip.Prefix) bool {
		return !p.IsSingleIP() || !slices.ContainsFunc(l.Members, func(m Member) bool { return m.states(p) })
	})
	return setbuilder.Union(asPrefixes(l.Entries(hostKind).Hosts, routed.Contains), setbuilder.Minimise(stated...))
}

// states reports whether p is one of the member's zones or values.
func (m Member) states(p netip.Prefix) bool {
	return slices.Contains(m.Rules.Zones, p) || slices.ContainsFunc(m.Rules.Keys, func(k replace.Key) bool { return slices.Contains(k.Values, p) })
}

// Set returns the entries as they are now.
func (v *Live) Set() setbuilder.Set { return v.entries.Set() }

// HasLimit reports whether the list has a limit.
func (v *Live) HasLimit() bool { return v.needed != nil }

// Len returns the number of entries.
func (v *Live) Len() int { return v.count.Sum() }

// Lookup returns the entry that holds addr.
func (v *Live) Lookup(addr netip.Addr) (netip.Prefix, bool) { return v.entries.Lookup(addr) }

func (v *Live) reset(entries setbuilder.Set) {
	v.entries, v.count = setbuilder.NewBuilder(entries), engine.CountPrefixes(entries)
}

// covers reports whether one entry of b holds all of p.
func covers(b *setbuilder.Builder, p netip.Prefix) bool {
	holder, held := b.Lookup(p.Addr())
	return held && cidr.Covers(holder, p)
}

// add puts p, which no entry holds, in place of the entries inside it.
func (v *Live) add(p netip.Prefix, record Recorder) {
	if !p.IsSingleIP() {
		for inside := range v.entries.Overlapping(p).All() {
			v.apply(Op{Prefix: inside, Remove: true}, record)
		}
	}
	v.apply(Op{Prefix: p}, record)
}

func (v *Live) apply(op Op, record Recorder) {
	if op.Remove {
		v.entries.Remove(op.Prefix)
	} else {
		v.entries.Add(op.Prefix)
	}
	v.count.Add(op.Prefix.Addr(), op.Growth())
	record(op)
}
