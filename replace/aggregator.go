package replace

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/setbuilder"
)

// aggregator keeps one trie for each key, and one for each family's hosts that lie
// outside all zones and keys.
type aggregator struct {
	keySpace setbuilder.Set
	straying []*group                  // those with a configured value outside their key
	nested   map[netip.Prefix][]*group // by the entry of keySpace that holds their key
	loose4   []*group
	loose6   []*group
}

// group holds the values that are aggregated together.
type group struct {
	key        netip.Prefix
	configured setbuilder.Set
	trie
}

func newAggregator(keys []Key, keySpace setbuilder.Set, thresholds Thresholds) *aggregator {
	a := &aggregator{keySpace: keySpace, nested: map[netip.Prefix][]*group{}}
	newGroup := func(key Key) *group {
		g := &group{
			key:        key.Zone,
			configured: setbuilder.Minimise(key.Values...),
			trie:       trie{keyBits: key.Zone.Bits(), tiers: thresholds.tiersUnder(key.Zone)},
		}
		for value := range g.configured.All() {
			g.add(value)
		}
		return g
	}
	for _, key := range keys {
		outermost, _ := keySpace.Lookup(key.Zone.Addr())
		g := newGroup(key)
		a.nested[outermost] = append(a.nested[outermost], g)
		if slices.ContainsFunc(key.Values, func(value netip.Prefix) bool { return !cidr.Covers(key.Zone, value) }) {
			a.straying = append(a.straying, g)
		}
	}
	a.loose4 = []*group{newGroup(Key{Zone: netip.PrefixFrom(netip.IPv4Unspecified(), 0)})}
	a.loose6 = []*group{newGroup(Key{Zone: netip.PrefixFrom(netip.IPv6Unspecified(), 0)})}
	return a
}

// eachGroupOf visits the groups in which host is a leaf of its own.
func (a *aggregator) eachGroupOf(host netip.Prefix, visit func(*group)) {
	addr := host.Addr()
	candidates := a.loose6
	if outermost, found := a.keySpace.Lookup(addr); found {
		candidates = a.nested[outermost]
	} else if addr.Is4() {
		candidates = a.loose4
	}
	for _, g := range candidates {
		if g.key.Contains(addr) && !g.configured.Contains(addr) {
			visit(g)
		}
	}
}

// insert is like add, but skips working out what changed. It fills a new aggregator.
func (a *aggregator) insert(host netip.Prefix) {
	a.eachGroupOf(host, func(g *group) { g.add(host) })
}

// add adds host. It returns the values that now cover it, and the region that they
// fill.
func (a *aggregator) add(host netip.Prefix) (region netip.Prefix, values []netip.Prefix) {
	a.eachGroupOf(host, func(g *group) {
		g.add(host)
		filled := g.filledAround(host)
		region, values = wider(region, filled), g.appendPieces(values, filled, filled)
	})
	return region, values
}

// remove returns the region whose values changed, which is invalid if none did.
func (a *aggregator) remove(host netip.Prefix) (region netip.Prefix) {
	a.eachGroupOf(host, func(g *group) {
		before := g.filledAround(host)
		g.remove(host)
		if g.filledAround(host) != before {
			region = wider(region, before)
		}
	})
	return region
}

// groupsNear returns the groups that may have a value in region, some of them twice.
// Its cost does not depend on the keys that lie elsewhere.
func (a *aggregator) groupsNear(region netip.Prefix) []*group {
	near := slices.Concat(a.loose4, a.loose6, a.straying)
	for outermost := range a.keySpace.Overlapping(region).All() {
		near = append(near, a.nested[outermost]...)
	}
	return near
}

// appendValues appends the values that overlap region, some of them twice.
func (a *aggregator) appendValues(dst []netip.Prefix, region netip.Prefix) []netip.Prefix {
	for _, g := range a.groupsNear(region) {
		dst = g.appendValues(dst, region)
	}
	return dst
}

func (a *aggregator) all() setbuilder.Set {
	return setbuilder.Minimise(a.appendValues(a.appendValues(nil, a.loose4[0].key), a.loose6[0].key)...)
}

// isLossless reports whether a group covers p with no claimed bucket.
func (a *aggregator) isLossless(p netip.Prefix) bool {
	return slices.ContainsFunc(a.groupsNear(p), func(g *group) bool { return g.isSolid(p) })
}
