//go:build !nobgp

// Package bgp is the sink that announces a list to BGP peers.
package bgp

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/health"
)

type target struct {
	options options
	routes  map[netip.Prefix]struct{}
	peers   *peers
	speaker *speaker // nil before the first Apply, and after a failed one
}

func newTarget(s corefile.Sink, _ *pull.Cache) sink.Target {
	t := &target{options: s.Options.(options), routes: map[netip.Prefix]struct{}{}, peers: new(peers)}
	t.peers.replace(t.options.Peers)
	return t
}

func (t *target) Traits() sink.Traits {
	return sink.Traits{Name: fmt.Sprint("bgp:AS", t.options.AS), CheckEvery: 5 * time.Second, Portion: pathsAtOnce}
}

func (t *target) Read(context.Context) (sink.Holding, error) {
	// Apply may start a session, at which a peer drops each route that we do not send.
	holding := sink.Holding{Entries: slices.Collect(maps.Keys(t.routes)), Whole: true}
	var notes []string
	for family, ability := range map[string]*sink.Ability{"IPv4": &holding.Takes.IPv4, "IPv6": &holding.Takes.IPv6} {
		inFamily := func(addr netip.Addr) bool { return addr.Is4() == (family == "IPv4") }
		var without []string
		for _, peer := range t.options.Peers {
			if addr := peer.Endpoint.Addr(); inFamily(addr) || slices.ContainsFunc(t.options.NextHops, inFamily) {
				*ability = sink.Prefixes
			} else {
				without = append(without, addr.String())
			}
		}
		if len(without) > 0 {
			notes = append(notes, fmt.Sprintf("no %s routes go to %s, since next_hop has no %[1]s address", family, strings.Join(without, ", ")))
		}
	}
	slices.Sort(notes)
	holding.Note = strings.Join(notes, "; ")
	return holding, nil
}

func (t *target) Apply(ctx context.Context, ops []sink.Op) error {
	for _, op := range ops {
		if op.Remove {
			delete(t.routes, op.Prefix)
		} else {
			t.routes[op.Prefix] = struct{}{}
		}
	}
	err := t.updateSpeaker(ctx, ops)
	if err != nil {
		t.Close(false)
	}
	return err
}

func (t *target) updateSpeaker(ctx context.Context, ops []sink.Op) error {
	// A password belongs to a connection, so a new one takes a graceful restart.
	if t.speaker != nil && t.speaker.options.Password != t.options.Password {
		t.Close(false)
	}
	announceAll := t.speaker == nil
	if t.speaker == nil {
		t.speaker = newSpeaker(t.options, t.peers)
		if err := t.speaker.start(ctx); err != nil {
			return err
		}
	} else {
		old := t.speaker.options
		announceAll = !slices.Equal(old.NextHops, t.options.NextHops) || !slices.Equal(old.Communities, t.options.Communities)
		t.speaker.options = t.options
		if err := t.speaker.send(ops); err != nil {
			return err
		}
	}
	if announceAll {
		all := make([]sink.Op, 0, len(t.routes))
		for p := range t.routes {
			all = append(all, sink.Op{Prefix: p})
		}
		if err := t.speaker.send(all); err != nil {
			return err
		}
	}
	// The peers are added last, since at our End-of-RIB they drop each route that
	// they have not been sent again.
	return t.speaker.updatePeers(ctx)
}

// Intact is true, since the table is ours alone and each new session gets all of it.
func (*target) Intact(context.Context) bool { return true }

func (t *target) Close(removed bool) {
	if t.speaker != nil {
		t.speaker.stop(removed)
		t.speaker = nil
	}
}

// Adapt implements [sink.Adaptable]. It refuses options that share no peer with
// the present ones: they may be meant for another sink, and no session would be saved.
func (t *target) Adapt(s corefile.Sink) bool {
	next, ok := s.Options.(options)
	if !ok || next.AS != t.options.AS || next.RouterID != t.options.RouterID || next.Listen != t.options.Listen ||
		!slices.ContainsFunc(next.Peers, func(p peerOptions) bool { return slices.Contains(t.options.Peers, p) }) {
		return false
	}
	t.options = next
	t.peers.replace(next.Peers)
	return true
}

// Parts implements [sink.Divided].
func (t *target) Parts() (parts []health.Sink) {
	for _, p := range t.peers.all() {
		parts = append(parts, p.health())
	}
	return parts
}
