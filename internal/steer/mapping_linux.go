package steer

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/steer/mapping"
	"github.com/portalset/portalset/internal/sys/nft"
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
	exists bool
	space  []netip.Prefix // empty while local networks overlap all of it
	lists  []string       // those that have sets for mapped addresses
}

func (l mappedLayout) equal(other mappedLayout) bool {
	return l.exists == other.exists && slices.Equal(l.space, other.space) && slices.Equal(l.lists, other.lists)
}

func (l mappedLayout) sets() (names []string) {
	if !l.exists {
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
		wanted = mappedLayout{true, space.Subtract(setbuilder.Minimise(c.network.overlaps...)).Prefixes(), mapping.Lists(c.policy)}
	}
	if !wanted.equal(m.wanted) {
		m.wanted, c.table.outdated = wanted, true
		if !wanted.exists {
			table.Detach()
		}
	}
	if !wanted.exists {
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
