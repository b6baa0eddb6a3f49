package steer

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

const hasOwnRoute = "the main routing table has a route for its network"

// publish shows the state after a step to the other goroutines.
func (c *controller) publish() {
	v := &view{controller: c, policy: c.policy, exits: map[string]exitView{}, broken: c.fault != nil}
	v.Enabled, v.Status = true, health.StatusOf(c.fault)
	if c.fault == nil && (c.table.chains == nil || c.table.revision != c.policy.Config.Revision) {
		v.Status = health.StatusOf(errFilling)
	}
	if c.assigned {
		v.directMark = c.marks.mark(passSlot)
	}
	for _, e := range c.exits {
		status := health.StatusOf(c.fault, e.vitals.cause(), e.linkFault())
		v.Exits = append(v.Exits, ExitReport{e.Name.Text, status})
		v.exits[e.Name.Text] = exitView{status.Up, c.marks.mark(c.marks.find(ownMeaning(e.id))), e.path, e.drivers()}
	}
	for _, rule := range c.policy.Rules {
		report := RuleReport{List: rule.Name.Text, Exits: rule.Exits, SomeClients: !rule.Clients.Everybody()}
		if c.fault == nil {
			report.Exit, _ = c.choice(rule)
		}
		v.Rules = append(v.Rules, report)
		for _, exit := range rule.Exits {
			isListed := func(t Traffic) bool { return t.List == report.List && t.Exit == exit }
			if s := c.marks.find(trafficMeaning(c.policy, report.List, exit)); s != undecided && !slices.ContainsFunc(v.Traffic, isListed) {
				v.Traffic = append(v.Traffic, Traffic{report.List, exit, c.table.bytes[c.marks.trafficCounter(s)]})
			}
		}
	}
	v.spared, v.pools = c.sparedSpaces(), c.poolSpace()
	v.PoolOverlap = describeOverlap(c.policy.Config.Steering.Pool.Prefixes, c.network.overlaps)
	c.tellMappings(c.steering.view.Swap(v), v)
}

func (c *controller) sparedSpaces() []sparedSpace {
	return []sparedSpace{
		{c.network.ownAddresses(), "it is an address of the router"},
		{linkScope, "it is not routed beyond its link"},
		{c.network.local.Subtract(c.poolSpace()), hasOwnRoute},
		{c.policy.Never.Subtract(c.poolSpace()), "the option `never` covers it"},
		{c.table.endpointSet, IsEndpoint},
	}
}

func (e *exit) drivers() map[string]string {
	drivers := map[string]string{}
	for _, link := range e.sighting.links {
		if link.Kind != "" {
			drivers[link.Name] = link.Kind
		}
	}
	return drivers
}

// decide follows the chain "decide", and looks in the kernel's own sets.
func (v *view) decide(ctx context.Context, addr, clientAddr netip.Addr) (Decision, error) {
	for _, spared := range v.spared {
		if spared.Contains(addr) {
			return Decision{Reason: spared.reason}, nil
		}
	}
	socket, err := nlsock.Open(unix.NETLINK_NETFILTER, 0)
	if err != nil {
		return Decision{}, err
	}
	defer socket.Close()
	f := familyOf(addr)
	holds := func(name string) bool {
		set := nft.Set{Family: unix.NFPROTO_INET, Table: string(ourTable), Name: name, IPv6: f == ipv6}
		return set.Has(ctx, socket, addr)
	}
	if v.pools.Contains(addr) && !holds(mappedSet("", f).Name) {
		return Decision{Rejected: true, Reason: "it is a pool address that stands for no real one"}, ctx.Err()
	}
	d, err := v.firstRule(ctx, clientAddr, func(rule *policy.Rule) bool {
		sets := setNamesOf(rule.SetsName)
		return holds(sets.hosts[f]) || holds(sets.prefixes[f]) || holds(mappedSet(rule.Name.Text, f).Name)
	})
	if d.Rule != nil && !d.Rejected && d.Exit != corefile.Direct && !v.exits[d.Exit].path[f].exists() {
		d.Rejected, d.Reason = true, fmt.Sprintf("the exit does not carry %s", f)
	}
	// The rules see a pool address, but the routing that follows them sees the real one.
	if m, found := v.controller.steering.Mappings().Lookup(addr); found && d.Rule != nil && !d.Rejected {
		if slices.ContainsFunc(v.spared, func(s sparedSpace) bool { return s.reason == hasOwnRoute && s.Contains(m.Real) }) {
			d = Decision{Reason: hasOwnRoute}
		}
	}
	return d, err
}

// firstRule finds the client's first rule that is for everything, or whose list matches.
func (v *view) firstRule(ctx context.Context, clientAddr netip.Addr, listMatches func(*policy.Rule) bool) (Decision, error) {
	client, err := identify(ctx, clientAddr)
	if err != nil {
		return Decision{}, err
	}
	for i, rule := range v.policy.Rules {
		judged := rule.Clients.CanJudge(client)
		if judged && !rule.Clients.Admits(client) || rule.List != nil && !listMatches(rule) {
			continue
		}
		if !judged {
			return Decision{Unjudged: rule}, ctx.Err()
		}
		d := Decision{Rule: rule, Exit: v.Rules[i].Exit}
		switch d.Exit {
		case "":
			d.Rejected, d.Reason = true, "none of the rule's exits is up"
		case corefile.Block:
			d.Rejected = true
		}
		return d, ctx.Err()
	}
	return Decision{}, ctx.Err()
}

// identify adds what the kernel knows of a client: its interface, and its MAC
// address if it has spoken to the router lately.
func identify(ctx context.Context, addr netip.Addr) (policy.Client, error) {
	client := policy.Client{Addr: addr}
	if !addr.IsValid() {
		return client, nil
	}
	socket, err := nlsock.Open(unix.NETLINK_ROUTE, 0)
	if err != nil {
		return client, err
	}
	defer socket.Close()
	if index, err := rtnl.DeviceTowards(ctx, socket, addr); err == nil {
		link, _ := rtnl.ReadLink(ctx, socket, rtnl.Device{Index: index})
		client.Device = link.Name
	}
	neighbours, err := rtnl.Neighbours(ctx)
	if hardware, found := neighbours[addr]; found {
		client.MAC = new(mac.Addr(hardware))
	}
	return client, err
}
