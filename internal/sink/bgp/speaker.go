//go:build !nobgp

package bgp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"syscall"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/apiutil"
	packet "github.com/osrg/gobgp/v4/pkg/packet/bgp"
	"github.com/osrg/gobgp/v4/pkg/server"

	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/diag"
)

// pathsAtOnce bounds the time for which gobgp's sessions wait for its lock.
const pathsAtOnce = 1024

// speaker is one run of gobgp, which cannot start again once it has stopped.
type speaker struct {
	server  *server.BgpServer
	options options
	peers   *peers
	added   []*peer // those that the server has

	stopEvents    context.CancelFunc
	cannotRelease bool // releaseIDs has failed
}

func newSpeaker(options options, peers *peers) *speaker {
	s := server.NewBgpServer(server.LoggerOption(slog.New(causeLog{peers: peers}), new(slog.LevelVar)))
	go diag.Safely("speaking BGP", s.Serve)
	return &speaker{server: s, options: options, peers: peers, stopEvents: func() {}}
}

func (s *speaker) start(ctx context.Context) error {
	global := &api.Global{Asn: s.options.AS, RouterId: s.options.RouterID.String(), ListenPort: -1}
	if listen := s.options.Listen; listen.IsValid() {
		global.ListenPort, global.ListenAddresses = int32(listen.Port()), []string{listen.Addr().String()}
		if listen.Addr() == netip.IPv6Unspecified() {
			global.ListenAddresses = listenEverywhere()
		}
	}
	if err := s.server.StartBgp(ctx, &api.StartBgpRequest{Global: global}); errors.Is(err, syscall.EACCES) {
		return fmt.Errorf("%w; a port below 1024 needs CAP_NET_BIND_SERVICE", err)
	} else if err != nil {
		return err
	}
	events, stopEvents := context.WithCancel(context.Background())
	s.stopEvents = stopEvents
	return cmp.Or(
		s.server.WatchEvent(events, server.WatchEventMessageCallbacks{OnPeerUpdate: s.peers.onEvent}, server.WatchPeer()),
		s.setPolicies(ctx),
		s.server.AddPeer(ctx, &api.AddPeerRequest{Peer: restartKeeper()}))
}

// listenEverywhere names each family that the kernel has, since gobgp's IPv6
// listener takes no IPv4.
func listenEverywhere() []string {
	probe, err := syscall.Socket(syscall.AF_INET6, syscall.SOCK_STREAM, 0)
	if err != nil {
		return []string{"0.0.0.0"}
	}
	_ = syscall.Close(probe)
	return []string{"0.0.0.0", "::"}
}

// stop ends the sessions. To withdraw our routes it sends a Cease. Otherwise it
// only closes the connections, which a peer takes for a graceful restart.
func (s *speaker) stop(withdraw bool) {
	s.stopEvents()
	for _, p := range s.added {
		p.stopWatching()
	}
	// Both fail only if the server has stopped already.
	_ = s.server.StopBgp(context.Background(), &api.StopBgpRequest{AllowGracefulRestart: !withdraw})
	s.server.Stop()
}

// updatePeers gives the server the peers of the Corefile, and no others.
func (s *speaker) updatePeers(ctx context.Context) error {
	wanted := s.peers.all()
	for _, p := range s.added {
		if !slices.Contains(wanted, p) {
			p.stopWatching()
			if err := s.server.DeletePeer(ctx, &api.DeletePeerRequest{Address: p.address()}); err != nil {
				return err
			}
		}
	}
	known := s.added
	s.added = wanted
	for _, p := range wanted {
		if !slices.Contains(known, p) {
			p.watch(s.options)
			if err := s.server.AddPeer(ctx, &api.AddPeerRequest{Peer: neighbour(p.peerOptions, s.options.Password)}); err != nil {
				return fmt.Errorf("peer %s: %w", p.address(), err)
			}
		}
	}
	return nil
}

// send queues ops for the peers, in order.
func (s *speaker) send(ops []sink.Op) error {
	for len(ops) > 0 {
		remove := ops[0].Remove
		var paths []*apiutil.Path
		for ; len(ops) > 0 && ops[0].Remove == remove && len(paths) < pathsAtOnce; ops = ops[1:] {
			path, err := s.path(ops[0].Prefix)
			if err != nil {
				return err
			}
			paths = append(paths, path)
		}
		var err error
		if remove {
			s.releaseIDs(paths)
			err = s.server.DeletePath(apiutil.DeletePathRequest{Paths: paths})
		} else {
			_, err = s.server.AddPath(apiutil.AddPathRequest{Paths: paths})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *speaker) path(p netip.Prefix) (*apiutil.Path, error) {
	// gobgp replaces an unspecified next hop with our own address in each session.
	family, hop := packet.RF_IPv6_UC, netip.IPv6Unspecified()
	if p.Addr().Is4() {
		family, hop = packet.RF_IPv4_UC, netip.IPv4Unspecified()
	}
	for _, given := range s.options.NextHops {
		if given.Is4() == hop.Is4() {
			hop = given.WithZone("")
		}
	}
	nlri, prefixErr := packet.NewIPAddrPrefix(p)
	nextHop, hopErr := packet.NewPathAttributeNextHop(hop)
	attributes := []packet.PathAttributeInterface{packet.NewPathAttributeOrigin(packet.BGP_ORIGIN_ATTR_TYPE_IGP), nextHop}
	if len(s.options.Communities) > 0 {
		attributes = append(attributes, packet.NewPathAttributeCommunities(s.options.Communities))
	}
	return &apiutil.Path{Family: family, Nlri: nlri, Attrs: attributes}, cmp.Or(prefixErr, hopErr)
}
