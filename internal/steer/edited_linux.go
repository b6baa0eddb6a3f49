package steer

import (
	"context"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/steer/mapping"
	"github.com/portalset/portalset/internal/sys/conntrack"
)

// editedRules is an edit whose connections have not been cut yet.
type editedRules struct {
	before, after Coverage
	done          chan struct{}
}

// CutChanged cuts the connections that an edit has given another rule, and with it
// another exit. Call it once the kernel's sets have the edit. It waits until they are
// cut, or ctx ends.
func (s *Steering) CutChanged(ctx context.Context, before, after Coverage) {
	v := s.view.Load()
	if v == nil || len(after.Policy.Rules) == 0 {
		return
	}
	// Of a list that is known at only one of the two moments, nothing is known to have changed.
	for _, name := range listsOf(after.Policy) {
		earlier, wasKnown := before.Lists[name]
		if later, isKnown := after.Lists[name]; !wasKnown {
			before.Lists[name] = later
		} else if !isKnown {
			after.Lists[name] = earlier
		}
	}
	c, edited := v.controller, editedRules{before, after, make(chan struct{})}
	c.mu.Lock()
	if c.fault != nil {
		c.mu.Unlock()
		return
	}
	c.cutting.edits = append(c.cutting.edits, edited)
	c.mu.Unlock()
	c.nudge()
	select {
	case <-edited.done:
	case <-c.stopped:
	case <-ctx.Done():
	}
}

// changedByEdits returns a function that tells whether one of the waiting edits has
// given a connection another way. It serves one sweep.
func (c *controller) changedByEdits(ctx context.Context) func(conntrack.Flow, slot) bool {
	if len(c.cutting.edits) == 0 {
		return func(conntrack.Flow, slot) bool { return false }
	}
	spared, own, upstreams := c.sparedSpaces(), c.network.ownAddresses(), upstreamsOf(c.policy)
	clients := map[netip.Addr]policy.Client{}
	return func(flow conntrack.Flow, s slot) bool {
		to, used := flow.Destination.Addr(), c.marks.slots[s]
		isSteered := s == passSlot || used != nil && !used.own
		isRoutersNeed := own.Contains(flow.Source) && (upstreams.Contains(to) || flow.Destination.Port() == ntpPort || flow.Destination.Port() == ntsPort)
		if !isSteered || isRoutersNeed || slices.ContainsFunc(spared, func(space sparedSpace) bool { return space.Contains(to) }) {
			return false
		}
		client := func() policy.Client {
			if _, known := clients[flow.Source]; !known {
				clients[flow.Source], _ = identify(ctx, flow.Source) // the address alone is then all that is known
			}
			return clients[flow.Source]
		}
		owners, real := c.steering.Mappings().OwnersOf(to)
		return slices.ContainsFunc(c.cutting.edits, func(e editedRules) bool {
			rule := e.after.ruleFor(to, real, owners, client)
			return rule != e.before.ruleFor(to, real, owners, client) && !c.takesWayOf(used, e.after.Policy.Rules, rule)
		})
	}
}

// takesWayOf reports whether a connection leaves by the exit that a rule has now. Used
// is nil for a connection that no rule took, and rule is -1 for none.
func (c *controller) takesWayOf(used *usedSlot, rules []*policy.Rule, rule int) bool {
	taken := directID
	if used != nil {
		taken = used.exit
	}
	if rule < 0 {
		return taken == directID
	}
	name, e := c.choice(rules[rule])
	return e != nil && e.id == taken || name == corefile.Direct && taken == directID
}

// ruleFor returns the index of the rule that takes a new connection, or -1. The real address
// and the owners are those of the address as a mapping or a fallback. It calls client only
// if a rule with clients covers the address.
func (c Coverage) ruleFor(addr, real netip.Addr, owners []string, client func() policy.Client) int {
	for i, rule := range c.Policy.Rules {
		covers := rule.List == nil || c.Lists[rule.SetsName].Contains(addr) ||
			!c.Unclaimed[addr] && slices.ContainsFunc(owners, func(owner string) bool { return mapping.Covers(c.Policy, rule, owner, real) })
		if covers && (rule.Clients.Everybody() || rule.Clients.Admits(client())) {
			return i
		}
	}
	return -1
}
