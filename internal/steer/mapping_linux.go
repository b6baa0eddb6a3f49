package steer

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/steer/mapping"
	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
	"github.com/portalset/portalset/setbuilder"
)

// This file has the controller's part in the option "map". A pool address is decided like
// any other, by its first packet, and only then translated. The packets that follow meet
// no rule of this file.

const poolChain, translateChain = "pool", "translate"

// mappedState is the state of the kernel's mappings.
type mappedState struct {
	kernel          mappingKernel
	wanted, written mappedLayout
	othersCommits   uint32    // as of the last check
	damagedAt       time.Time // likewise
}

// mappedLayout is what the chains know of mappings. It is the zero value if there are none.
type mappedLayout struct {
	space []netip.Prefix
	lists []string // those that have sets for mapped addresses
}

func (l mappedLayout) equal(other mappedLayout) bool {
	return slices.Equal(l.space, other.space) && slices.Equal(l.lists, other.lists)
}

func (l mappedLayout) sets() (names []string) {
	if len(l.space) == 0 {
		return nil
	}
	for _, list := range append([]string{""}, l.lists...) {
		names = append(names, mappedSet(list, ipv4).Name, mappedSet(list, ipv6).Name)
	}
	return names
}

// syncMappings fills the kernel's maps and sets. It comes before the chains are written.
func (c *controller) syncMappings(ctx context.Context) error {
	m, table := &c.mapped, c.steering.Mappings()
	var wanted mappedLayout
	if space := table.Space(); space.Len() > 0 {
		// A pool that has been given up does not hide a local network, which may be why.
		space = space.Subtract(c.network.local.Subtract(setbuilder.Minimise(c.policy.Config.Steering.Pool.Prefixes...)))
		wanted = mappedLayout{space.Prefixes(), mapping.Lists(c.policy)}
	}
	if !wanted.equal(m.wanted) {
		m.wanted, c.table.outdated = wanted, true
		if len(wanted.space) == 0 {
			table.Detach()
		}
	}
	if len(wanted.space) == 0 {
		return nil
	}
	c.reportRules()
	commits, err := nft.OthersCommits(ctx, c.kernel.netfilter)
	if err != nil {
		return err
	}
	suspicion := mapping.Untouched
	if !m.damagedAt.Equal(c.table.damagedAt) {
		suspicion = mapping.Changed
	} else if commits != m.othersCommits {
		suspicion = mapping.MaybeChanged
	}
	m.othersCommits, m.damagedAt = commits, c.table.damagedAt
	if err := table.Sync(&m.kernel, suspicion); err != nil {
		return fmt.Errorf("writing the mapped addresses: %w", err)
	}
	return nil
}

// reportRules tells the table whether its addresses may be given out.
func (c *controller) reportRules() {
	state := mapping.RulesPending
	if c.fault != nil {
		state = mapping.RulesRefused
	} else if c.table.chains != nil && c.mapped.written.equal(c.mapped.wanted) {
		state = mapping.RulesInForce
	}
	c.steering.Mappings().SetRules(state)
}

// closeMappings comes before a teardown, so that nothing is added after it.
func (c *controller) closeMappings(removed bool) {
	table := c.steering.Mappings()
	table.Close()
	c.mapped.kernel.close()
	if removed {
		c.steering.mappings.Store(mapping.New(table.Surroundings))
	}
}

// poolSpace returns the addresses that are translated or else rejected.
func (c *controller) poolSpace() setbuilder.Set { return setbuilder.Minimise(c.mapped.wanted.space...) }

// addMappedLookups makes a rule cover its list's pool addresses and fallbacks.
func (b rulesetBuilder) addMappedLookups(decide *nft.Chain, list string, verdict nft.Rule) {
	if !slices.Contains(b.mapped.wanted.lists, list) {
		return
	}
	for _, f := range families {
		decide.Add(nft.Destination.InSet(mappedSet(list, f).Name, f == ipv6), verdict)
	}
}

// addTranslation adds the chains that give a connection to a pool address its real one.
func (b rulesetBuilder) addTranslation(decide *nft.Chain) {
	space := b.poolSpace()
	if space.Len() == 0 {
		return
	}
	// NAT sees no other packet of these, so they would leave with the pool address.
	addCutting(b.chain(poolChain), b.remember(cutSlot))
	addIfIn(decide, nft.Destination, space, nft.Jump(poolChain))

	translate := b.chain(translateChain)
	for _, f := range families {
		translate.Add(nft.TranslateBy(mappedSet("", f).Name, f == ipv6))
	}
	translate.Add(nft.Goto(refuseChain))
	addIfIn(b.hook("pool_nat", "nat", unix.NF_INET_PRE_ROUTING, poolNATPriority), nft.Destination, space, nft.Goto(translateChain))
	addIfIn(b.hook("own_pool_nat", "nat", unix.NF_INET_LOCAL_OUT, poolNATPriority), nft.Destination, space, nft.Goto(translateChain))
}

// addTurningBack masquerades a translated connection that leaves by the device by which it
// came, as on a machine beside the router. The replies would otherwise go straight to the
// client, from an address that it has not dialled.
func (b rulesetBuilder) addTurningBack(leaving *nft.Chain) {
	space := b.poolSpace()
	if space.Len() == 0 {
		return
	}
	chain := b.chain("turning_back")
	var devices []uint32
	for _, a := range b.network.addresses {
		if a.Own.IsGlobalUnicast() && !slices.Contains(devices, a.Index) {
			devices = append(devices, a.Index)
			chain.Add(nft.TurnsBack(a.Index), nft.Masquerade())
		}
	}
	for _, f := range families {
		if prefixes := f.partOf(space); len(prefixes) > 0 {
			leaving.Add(nft.DialledIn(prefixes), nft.Jump(chain.Name))
		}
	}
}

// CheckPools returns an error if a pool overlaps a network of this machine. If the
// kernel does not say, there is none.
func CheckPools(cfg *corefile.Config) (overlap error) {
	pools := &cfg.Steering.Pool
	if !pools.InUse() {
		return nil
	}
	socket, err := nlsock.Open(unix.NETLINK_ROUTE, 0)
	if err != nil {
		return nil
	}
	defer socket.Close()
	check := func(network netip.Prefix) {
		if at := slices.IndexFunc(pools.Prefixes, network.Overlaps); at >= 0 && overlap == nil {
			overlap = pools.Errorf("the pool %s overlaps the local network %s; choose other space with map_pool", pools.Prefixes[at], network)
		}
	}
	addresses, _ := rtnl.Addresses(context.Background(), socket)
	for _, a := range addresses {
		check(a.Network)
	}
	// A route that discards packets, or that leads to this machine, reaches no network.
	leadsAway := func(hop rtnl.Hop) bool {
		const loopbackIndex = 1
		return hop.Device.Index > loopbackIndex && !slices.ContainsFunc(addresses, func(a rtnl.Address) bool { return a.Own == hop.Gateway })
	}
	_ = rtnl.EachRoute(context.Background(), socket, unix.RT_TABLE_MAIN, func(r rtnl.Route) {
		if r.Prefix.Bits() >= shortestLocal && slices.ContainsFunc(r.Hops(), leadsAway) {
			check(r.Prefix)
		}
	})
	return overlap
}
