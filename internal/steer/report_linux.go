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

// publish shows the state after a step to the other goroutines.
func (c *controller) publish() {
	v := &view{policy: c.policy, exits: map[string]exitView{}, broken: c.fault != nil}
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
		report := RuleReport{List: rule.Name.Text}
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
	v.spared = []sparedSpace{
		{c.network.ownAddresses(), "it is an address of the router"},
		{linkScope, "it is not routed beyond its link"},
		{c.network.local, "the main routing table has a route for its network"},
		{c.policy.Never, "the option never covers it"},
		{c.table.endpointSet, "it is the endpoint of a tunnel"},
	}
	c.steering.view.Store(v)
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
	client, err := identify(ctx, clientAddr)
	if err != nil {
		return Decision{}, err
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
	for i, rule := range v.policy.Rules {
		sets := setNamesOf(rule.Name.Text)
		if !rule.Clients.Admits(client) || rule.List != nil && !holds(sets.hosts[f]) && !holds(sets.prefixes[f]) {
			continue
		}
		d := Decision{Rule: rule, Exit: v.Rules[i].Exit}
		switch {
		case d.Exit == "":
			d.Reason = "none of the rule's exits is up"
		case d.Exit == corefile.Block:
			d.Reason = "the rule blocks it"
		case d.Exit != corefile.Direct && !v.exits[d.Exit].path[f].exists():
			d.Reason = fmt.Sprintf("the exit does not carry %s", f)
		}
		d.Rejected = d.Reason != ""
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
	hardware, err := rtnl.Neighbour(ctx, socket, addr)
	if len(hardware) == len(mac.Addr{}) {
		client.MAC = new(mac.Addr(hardware))
	}
	return client, err
}
