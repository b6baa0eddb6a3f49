//go:build !nobgp

package bgp

import (
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"github.com/osrg/gobgp/v4/pkg/apiutil"
	packet "github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

func TestEventsDecideWhetherAPeerIsUpAndTheLogOnlyWhy(t *testing.T) {
	var all peers
	endpoint := netip.MustParseAddrPort("192.0.2.1:179")
	all.replace([]peerOptions{{endpoint, 64513}})
	p := all.all()[0]
	p.watch(options{})
	defer p.stopWatching()
	log := slog.New(causeLog{peers: &all}).With("Key", "192.0.2.1")
	event := func(state packet.FSMState, reason string) {
		all.onEvent(&apiutil.WatchEventMessage_PeerEvent{Peer: apiutil.Peer{
			State: apiutil.PeerState{NeighborAddress: endpoint.Addr(), SessionState: state, DisconnectMessage: reason},
		}}, time.Time{})
	}
	expect := func(up bool, cause string) {
		t.Helper()
		if got := p.health(); got.Up != up || got.Error != cause {
			t.Fatalf("got %+v, want up %v with the cause %q", got, up, cause)
		}
	}

	log.Info("Peer Up")
	expect(false, "connecting")
	event(packet.BGP_FSM_ESTABLISHED, "")
	expect(true, "")
	log.Info("Peer Down", "Reason", "read-failed")
	expect(true, "")
	event(packet.BGP_FSM_IDLE, "graceful-restart")
	expect(false, "the session ended: the connection was closed")

	event(packet.BGP_FSM_ESTABLISHED, "")
	event(packet.BGP_FSM_IDLE, "hold-timer-expired")
	expect(false, "the session ended: the peer fell silent")
}
