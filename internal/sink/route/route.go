//go:build linux

package route

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

const (
	// routeProtocol marks our routes. Neither Linux nor iproute2 assigns it.
	routeProtocol = 53
	// firstMetric is that of a table's first sink. It is above the defaults, so
	// the user's route for the same prefix wins.
	firstMetric = 5300
)

// target owns the routes of one table that have our protocol and one metric.
type target struct {
	options         *options
	gateways        []corefile.Neighbour
	socket, notices *nlsock.Socket
	batch           nlsock.Batch

	// These are what the last Read found.
	hops     nextHops
	taken    map[netip.Prefix]bool // another program has a route there with our metric
	outdated map[netip.Prefix]bool // our route there has the wrong next hops
	orphans  []rtnl.Route          // they belong to a sink that has left the Corefile
}

func newTarget(s corefile.Sink, _ *pull.Cache) sink.Target {
	// To remove a route that has gone already is no failure.
	return &target{options: s.Options.(*options), gateways: s.Neighbours, batch: nlsock.Batch{Harmless: unix.ESRCH}}
}

func (t *target) Traits() sink.Traits {
	name := fmt.Sprint("route:", t.options.table)
	if t.options.rank > 0 {
		name = fmt.Sprint(name, "/", t.options.rank)
	}
	return sink.Traits{Name: name, CheckEvery: sink.KernelCheckEvery, Portion: sink.KernelPortion}
}

func (t *target) metric() uint32 { return firstMetric + t.options.rank }

// Adapt takes new next hops. When the table's sinks change in number, their
// lists may move between metrics, which a new target does in the right order.
func (t *target) Adapt(s corefile.Sink) bool {
	next, is := s.Options.(*options)
	if !is || next.table != t.options.table || next.rank != t.options.rank || next.sinksInTable != t.options.sinksInTable {
		return false
	}
	t.options, t.gateways = next, s.Neighbours
	return true
}

// routeTo returns the sink's route to p.
func (t *target) routeTo(p netip.Prefix) rtnl.Route {
	return rtnl.Route{Prefix: p, Table: t.options.table, Metric: t.metric(), Protocol: routeProtocol}
}

func (t *target) connect(ctx context.Context) (err error) {
	t.Close(false)
	if t.socket, err = nlsock.Open(unix.NETLINK_ROUTE, 0); err != nil {
		return err
	}
	if err := rtnl.CheckRights(ctx, t.socket); err != nil {
		return err
	}
	return t.listen()
}

func (t *target) Read(ctx context.Context) (holding sink.Holding, err error) {
	if err := t.connect(ctx); err != nil {
		return holding, err
	}
	if t.hops, err = findNextHops(ctx, t.socket, t.gateways, t.options.dev); err != nil {
		return holding, err
	}
	t.taken, t.outdated, t.orphans = map[netip.Prefix]bool{}, map[netip.Prefix]bool{}, nil
	err = rtnl.EachRoute(ctx, t.socket, t.options.table, func(r rtnl.Route) {
		switch {
		case r.Metric == t.metric() && r.Protocol == routeProtocol:
			holding.Entries = append(holding.Entries, r.Prefix)
			if hops := t.hops.to(r.Prefix); len(hops) > 0 && !hops.match(r.Hops()) {
				t.outdated[r.Prefix] = true
			}
		case r.Metric == t.metric():
			t.taken[r.Prefix] = true
		// The table's first sink cleans up the routes whose metric no sink has any more.
		case r.Protocol == routeProtocol && t.options.rank == 0 && (r.Metric < firstMetric || r.Metric >= firstMetric+t.options.sinksInTable):
			t.orphans = append(t.orphans, r)
		}
	})
	if err != nil {
		return holding, fmt.Errorf("reading the routes: %w", err)
	}
	holding.Takes, holding.Note = sink.Takes{IPv4: t.hops.ipv4.ability(), IPv6: t.hops.ipv6.ability()}, t.hops.note
	return holding, nil
}

// Apply also mends the outdated routes and removes the orphans that Read found.
func (t *target) Apply(ctx context.Context, ops []sink.Op) error {
	err := t.send(ctx, ops, unix.NLM_F_EXCL)
	if err != nil || len(t.outdated)+len(t.orphans) == 0 {
		return err
	}
	for _, op := range ops {
		delete(t.outdated, op.Prefix)
	}
	var again []sink.Op
	for p := range t.outdated {
		again = append(again, sink.Op{Prefix: p})
	}
	if err := t.send(ctx, again, unix.NLM_F_REPLACE); err != nil {
		return err
	}
	for orphans := range slices.Chunk(t.orphans, nlsock.MaxRequests) {
		for _, orphan := range orphans {
			orphan.Remove(&t.batch)
		}
		if err := t.socket.Send(ctx, &t.batch, nil); err != nil {
			return fmt.Errorf("removing the routes of an earlier sink: %w", err)
		}
	}
	t.outdated, t.orphans = nil, nil
	return nil
}

func (t *target) send(ctx context.Context, ops []sink.Op, ifExists uint16) error {
	if len(t.taken) > 0 {
		// These additions would fail on another program's route, or replace it.
		ops = slices.DeleteFunc(slices.Clone(ops), func(op sink.Op) bool { return !op.Remove && t.taken[op.Prefix] })
	}
	failed, err := sink.SendOps(ctx, t.socket, &t.batch, ops, func(op sink.Op) {
		if op.Remove {
			t.routeTo(op.Prefix).Remove(&t.batch)
		} else {
			t.routeTo(op.Prefix).Add(&t.batch, t.hops.to(op.Prefix), ifExists)
		}
	})
	switch {
	case err == nil:
		return nil
	case failed.Remove:
		return fmt.Errorf("removing the route to %v: %w", failed.Prefix, err)
	}
	return fmt.Errorf("adding the route to %v %v: %w", failed.Prefix, t.hops.to(failed.Prefix), err)
}

func (t *target) Intact(ctx context.Context) bool {
	now, err := findNextHops(ctx, t.socket, t.gateways, t.options.dev)
	return err == nil && now.equal(t.hops) && !t.notifiedOfChange(ctx)
}

func (t *target) Close(bool) {
	t.socket.Close()
	t.notices.Close()
	t.socket, t.notices = nil, nil
}
