//go:build !nobgp

package bgp

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

// silence is how long a new peer may say nothing before that is a fault.
const silence = 10 * time.Second

// peers is those of the Corefile. Any goroutine may read it.
type peers struct{ list atomic.Pointer[[]*peer] }

func (ps *peers) all() []*peer {
	if list := ps.list.Load(); list != nil {
		return *list
	}
	return nil
}

// follow keeps the health of each peer that stays.
func (ps *peers) follow(wanted []peerOptions) {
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

	mu      sync.Mutex
	ours    options
	watched *time.Timer // nil while the speaker does not have the peer
	status  health.Status
	errors  uint64
	warned  bool // since it was last up
	dialled bool // it took our last connection, and nothing has come of that
	told    bool // the status has its cause from a notification
}

func (p *peer) address() string { return p.Endpoint.Addr().String() }

func (p *peer) name() string { return "bgp:" + p.address() }

func (p *peer) health() health.Sink {
	p.mu.Lock()
	defer p.mu.Unlock()
	return health.Sink{Name: p.name(), Status: p.status, Errors: p.errors}
}

func (p *peer) watch(ours options) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ours = ours
	p.watched = time.AfterFunc(silence, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.watched != nil && !p.status.Up && !p.warned {
			p.failLocked("it takes the connection but does not answer; check that BGP runs on " + p.Endpoint.String())
		}
	})
}

// stopWatching keeps an end that we chose from counting as a fault.
func (p *peer) stopWatching() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.watched != nil {
		p.watched.Stop()
	}
	p.watched, p.status, p.dialled, p.told = nil, health.Status{Error: "connecting"}, false, false
}

func (p *peer) upLocked() {
	if p.warned {
		diag.Log.Infof("%s: working again", p.name())
	}
	p.status, p.warned, p.dialled, p.told = health.StatusOf(), false, false, false
}

func (p *peer) failLocked(cause string) {
	if !p.warned {
		diag.Log.Warningf("%s: %s; it is tried again", p.name(), cause)
	}
	p.status, p.warned, p.dialled = health.Status{Error: cause}, true, false
	p.errors++
}
