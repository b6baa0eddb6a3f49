package shaping

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// Live is a list as a sink should hold it. It takes in a new address with work
// near that address; every other change needs a new Live. It is not safe for
// concurrent use.
type Live struct {
	Name    string
	Version Version // of the snapshot that it started from
	Takes   Takes
	// Exact says that after offers alone, a new Live would be the same.
	Exact bool

	entries             *setbuilder.Builder
	count               engine.PerFamily
	subtracted, avoided *setbuilder.Builder
	budget              budget
	needed              *setbuilder.Builder // the list before its limit; nil with none
}

// Recorder hears of each entry that comes or goes.
type Recorder func(Op)

// Needs are a target's.
type Needs struct {
	Takes Takes
	// Stepwise says that it adds an entry before it removes those that it
	// replaces, and so needs one line of the limit for that.
	Stepwise bool
	// Has is what it holds now. That stays if it is nearly the best fit.
	Has setbuilder.Set
}

// LiveVersion returns the Version that [List.Live] would have.
func (l *List) LiveVersion(takes Takes) Version {
	if takes.IPv4 == Hosts || takes.IPv6 == Hosts {
		return l.Version(IP4)
	}
	return l.Version(CIDR)
}

// Live shapes the list for a target. It fails if the limit is impossible.
func (l *List) Live(needs Needs) (*Live, error) {
	v := &Live{
		Name: l.Name, Version: l.LiveVersion(needs.Takes), Takes: needs.Takes,
		Exact:      !l.HasLimit() && len(l.removers()) == 0 && !l.policy.Config.Replace.Aggregate && l.policy.Announced == nil,
		subtracted: setbuilder.NewBuilder(l.removed().subtracted), avoided: setbuilder.NewBuilder(l.removed().avoided),
	}
	whole := setbuilder.Union(l.suiting(needs.Takes.IPv4, CIDR4, IP4), l.suiting(needs.Takes.IPv6, CIDR6, IP6))
	if !l.HasLimit() {
		v.reset(whole)
		return v, nil
	}
	if err := v.fit(l, whole, needs); err != nil {
		return nil, err
	}
	return v, nil
}

func (v *Live) reset(entries setbuilder.Set) {
	v.entries, v.count = setbuilder.NewBuilder(entries), engine.CountPrefixes(entries)
}

func (l *List) suiting(ability Ability, prefixKind, hostKind Data) setbuilder.Set {
	if ability == Nothing {
		return setbuilder.Set{}
	}
	routed := l.prefixes(l.Members, prefixKind)
	if ability == Prefixes {
		return routed
	}
	// A configured value may be a host that is not among the known ones.
	values := slices.DeleteFunc(routed.Prefixes(), func(p netip.Prefix) bool {
		return !p.IsSingleIP() || !slices.ContainsFunc(l.Members, func(m Member) bool { return m.states(p) })
	})
	return setbuilder.Union(asPrefixes(l.Entries(hostKind).Hosts, routed.Contains), setbuilder.Minimise(values...))
}

// states reports whether p is one of the member's zones or values.
func (m Member) states(p netip.Prefix) bool {
	return slices.Contains(m.Rules.Zones, p) || slices.ContainsFunc(m.Rules.Keys, func(k replace.Key) bool { return slices.Contains(k.Values, p) })
}

// Set returns the entries as they are now.
func (v *Live) Set() setbuilder.Set { return v.entries.Set() }

// Lookup returns the entry that holds addr.
func (v *Live) Lookup(addr netip.Addr) (netip.Prefix, bool) { return v.entries.Lookup(addr) }

func (v *Live) holds(p netip.Prefix) bool {
	holder, held := v.entries.Lookup(p.Addr())
	return held && cidr.Covers(holder, p)
}

// add puts p, which no entry holds, in place of the entries inside it.
func (v *Live) add(p netip.Prefix, record Recorder) {
	for inside := range v.entries.Overlapping(p).All() {
		v.recordOne(Op{Prefix: inside, Remove: true}, record)
	}
	v.entries.Add(p)
	v.recordOne(Op{Prefix: p}, record)
}

func (v *Live) recordOne(op Op, record Recorder) {
	if op.Remove {
		v.count.Add(op.Prefix.Addr(), -1)
	} else {
		v.count.Add(op.Prefix.Addr(), 1)
	}
	record(op)
}
