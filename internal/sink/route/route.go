//go:build linux

package route

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sink/kernel"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

const (
	// routeProtocol marks our routes. Neither Linux nor iproute2 assigns it.
	routeProtocol = 53
	// firstMetric is that of a table's first sink. It is above the defaults, so
	// the user's route for the same prefix wins.
	firstMetric = 5300
)

// routes is the routes of one table that have our protocol and one metric.
type routes struct {
	options         *options
	gateways        []corefile.Neighbour
	socket, notices *nlsock.Socket
	request         []byte

	ways     ways
	taken    map[netip.Prefix]bool // by another's route with our metric
	outdated map[netip.Prefix]bool // ours, with other next hops
	orphans  []route               // ours, of a sink that has gone
}

func newTarget(s corefile.Sink, _ *pull.Cache) sink.Target {
	return &routes{options: s.Options.(*options), gateways: s.Neighbours}
}

func (t *routes) Traits() sink.Traits {
	name := fmt.Sprint("route:", t.options.table)
	if t.options.rank > 0 {
		name = fmt.Sprint(name, "/", t.options.rank)
	}
	return sink.Traits{Name: name, CheckEvery: kernel.LookEvery}
}

func (t *routes) metric() uint32 { return firstMetric + t.options.rank }

// Adapt takes new next hops. When the table's sinks change in number, their
// lists may move between metrics, which a new target does in the right order.
func (t *routes) Adapt(s corefile.Sink) bool {
	next, is := s.Options.(*options)
	if !is || next.table != t.options.table || next.rank != t.options.rank || next.sinksInTable != t.options.sinksInTable {
		return false
	}
	t.options, t.gateways = next, s.Neighbours
	return true
}

func (t *routes) connect() (err error) {
	t.Close(false)
	if t.socket, err = nlsock.Open(unix.NETLINK_ROUTE, 0); err != nil {
		return err
	}
	// Anyone may read routes. This request does nothing, but needs the right to write.
	t.socket.Queue(unix.RTM_NEWROUTE, 0, make([]byte, unix.SizeofRtMsg))
	if err := t.socket.Flush(0); errors.Is(err, unix.EPERM) {
		return err
	}
	return t.listen()
}

func (t *routes) Read(ctx context.Context) (holding sink.Holding, err error) {
	if err := t.connect(); err != nil {
		return holding, kernel.Explain(err)
	}
	if t.ways, err = findWays(ctx, t.socket, t.gateways, t.options.dev); err != nil {
		return holding, err
	}
	t.taken, t.outdated, t.orphans = map[netip.Prefix]bool{}, map[netip.Prefix]bool{}, nil
	err = t.dump(ctx, func(r route) {
		switch {
		case r.metric == t.metric() && r.protocol == routeProtocol:
			holding.Entries = append(holding.Entries, r.prefix)
			if hops := t.ways.to(r.prefix); len(hops) > 0 && !hops.areThoseOf(r) {
				t.outdated[r.prefix] = true
			}
		case r.metric == t.metric():
			t.taken[r.prefix] = true
		case r.protocol == routeProtocol && t.options.rank == 0 && (r.metric < firstMetric || r.metric >= firstMetric+t.options.sinksInTable):
			t.orphans = append(t.orphans, route{prefix: r.prefix, metric: r.metric})
		}
	})
	if err != nil {
		return holding, fmt.Errorf("reading the routes: %w", err)
	}
	holding.Takes, holding.Note = sink.Takes{IPv4: t.ways.ipv4.ability(), IPv6: t.ways.ipv6.ability()}, t.ways.note
	return holding, nil
}

func (t *routes) Apply(ctx context.Context, ops []sink.Op) error {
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
	for i, orphan := range t.orphans {
		if full := t.queueRemoval(orphan.prefix, orphan.metric); full || i == len(t.orphans)-1 {
			if err := t.socket.Flush(unix.ESRCH); err != nil {
				return fmt.Errorf("removing the routes of an earlier sink: %w", kernel.Explain(err))
			}
		}
	}
	t.outdated, t.orphans = nil, nil
	return nil
}

func (t *routes) send(ctx context.Context, ops []sink.Op, ifThere uint16) error {
	if len(t.taken) > 0 {
		ops = t.withoutTaken(ops)
	}
	failed, err := kernel.SendOps(ctx, t.socket, ops, func(op sink.Op) bool {
		if op.Remove {
			return t.queueRemoval(op.Prefix, t.metric())
		}
		return t.queueAddition(op.Prefix, ifThere)
	})
	switch {
	case err == nil:
		return nil
	case failed.Remove:
		return fmt.Errorf("removing the route to %v: %w", failed.Prefix, kernel.Explain(err))
	}
	return fmt.Errorf("adding the route to %v %v: %w", failed.Prefix, t.ways.to(failed.Prefix), kernel.Explain(err))
}

// withoutTaken drops the additions that would fail on another's route, or replace it.
func (t *routes) withoutTaken(ops []sink.Op) (kept []sink.Op) {
	for _, op := range ops {
		if op.Remove || !t.taken[op.Prefix] {
			kept = append(kept, op)
		}
	}
	return kept
}

func (t *routes) Intact(ctx context.Context) bool {
	now, err := findWays(ctx, t.socket, t.gateways, t.options.dev)
	return err == nil && now.equal(t.ways) && !t.heardOfChange()
}

func (t *routes) Close(bool) {
	t.socket.Close()
	t.notices.Close()
	t.socket, t.notices = nil, nil
}
