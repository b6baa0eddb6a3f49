//go:build !nobgp

package bgp

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/osrg/gobgp/v4/pkg/apiutil"
	packet "github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

// longestSilence is how long a new peer may say nothing before that is a fault.
const longestSilence = 10 * time.Second

// peers holds the Corefile's peers. Any goroutine may read it.
type peers struct{ list atomic.Pointer[[]*peer] }

func (ps *peers) all() []*peer {
	if list := ps.list.Load(); list != nil {
		return *list
	}
	return nil
}

// find returns the peer that has this address, or nil.
func (ps *peers) find(address string) *peer {
	for _, p := range ps.all() {
		if p.address() == address {
			return p
		}
	}
	return nil
}

// onEvent takes gobgp's peer events, which alone decide whether a session is up.
func (ps *peers) onEvent(event *apiutil.WatchEventMessage_PeerEvent, _ time.Time) {
	defer diag.Recover("following a BGP peer")
	state := event.Peer.State
	if p := ps.find(state.NeighborAddress.String()); p != nil {
		p.setUp(state.SessionState == packet.BGP_FSM_ESTABLISHED, state.DisconnectMessage)
	}
}

// replace sets the peers. One that stays keeps its health.
func (ps *peers) replace(wanted []peerOptions) {
	old, next := ps.all(), make([]*peer, len(wanted))
	for i, options := range wanted {
		if at := slices.IndexFunc(old, func(p *peer) bool { return p.peerOptions == options }); at >= 0 {
			next[i] = old[at]
		} else {
			next[i] = &peer{peerOptions: options, status: health.Status{Error: "connecting"}}
		}
	}
	ps.list.Store(&next)
}

// peer is the health of one session.
type peer struct {
	peerOptions

	mu   sync.Mutex
	ours options // our side of the session, for the texts of causes
	// silenceTimer is nil while the speaker does not have the peer. Events and log
	// records are ignored then.
	silenceTimer *time.Timer
	status       health.Status
	errors       uint64
	warned       bool // a warning was logged since the session was last up

	// These come from gobgp's log.
	connected bool   // the peer took our last connection, and nothing has come of that yet
	notified  bool   // the status has its cause from a BGP notification
	endReason string // why the last session ended
}

func (p *peer) address() string { return p.Endpoint.Addr().String() }

func (p *peer) name() string { return "bgp:" + p.address() }

func (p *peer) health() health.Sink {
	p.mu.Lock()
	defer p.mu.Unlock()
	return health.Sink{Name: p.name(), Status: p.status, Errors: p.errors}
}

func (p *peer) isUp() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.status.Up
}

// watch starts to follow the session, just before the speaker gets the peer.
func (p *peer) watch(ours options) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ours = ours
	p.silenceTimer = time.AfterFunc(longestSilence, func() {
		defer diag.Recover("following a BGP peer")
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.silenceTimer != nil && !p.status.Up && !p.warned {
			p.failLocked("it takes the connection but does not answer; check that BGP runs on " + p.Endpoint.String())
		}
	})
}

// stopWatching is called before we end the session, so that this counts as no fault.
func (p *peer) stopWatching() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.silenceTimer != nil {
		p.silenceTimer.Stop()
	}
	p.silenceTimer, p.status, p.connected, p.notified = nil, health.Status{Error: "connecting"}, false, false
}

// setUp records the state of the session. Reason says why it ended, unless the log has told more.
func (p *peer) setUp(up bool, reason string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.silenceTimer == nil || up == p.status.Up {
		return
	}
	if !up {
		p.failLocked(endCause(cmp.Or(p.endReason, reason)))
		p.endReason = ""
		return
	}
	if p.warned {
		diag.Log.Infof("%s: working again", p.name())
	}
	p.status, p.warned, p.connected, p.notified = health.StatusOf(), false, false, false
}

func (p *peer) failLocked(cause string) {
	if !p.warned {
		diag.Log.Warningf("%s: %s; it is tried again", p.name(), cause)
	}
	p.status, p.warned, p.connected = health.Status{Error: cause}, true, false
	p.errors++
}
