// Package engine keeps, for each portal, a ledger of the addresses that were
// observed and the routed set that follows from them. It knows no DNS, HTTP or
// file, and takes its clock as a parameter.
package engine

import (
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/clock"
	"github.com/portalset/portalset/internal/sys/diag"
)

// Engine lives through reloads: a new policy changes the rules, and the ledgers
// stay. It is safe for concurrent use.
type Engine struct {
	now     func() time.Time
	started atomic.Int64 // Unix nanoseconds

	steady   *clock.Steady // what gives now, if it can step
	stepping sync.Mutex

	current atomic.Pointer[Generation]
	// applying keeps readers from seeing a policy half applied. Queries never take it.
	applying sync.RWMutex

	lastQuery        atomic.Int64 // Unix seconds
	ignoredNonPublic atomic.Uint64
	ignoredClient    atomic.Uint64

	shelf     map[string]shelved // guarded by applying
	journal   journal
	changed   signal
	feed      feed
	flooders  flooders
	unoffered atomic.Uint64
	pusher    atomic.Pointer[Pusher]
	sharing   atomic.Pointer[Sharing] // nil without a cluster

	// InUse returns those of the candidates that must not expire yet. Set it,
	// if at all, before the first Expire.
	InUse func(candidates map[netip.Addr]bool) map[netip.Addr]bool
}

// Generation is the engine under one policy. The query path reads it without a lock.
type Generation struct {
	Policy  *policy.Policy
	engine  *Engine
	number  uint64
	portals []*portal // as Policy.Portals
	sets    []*State  // as Policy.Sets

	bystanders []Match // the match of each name that has none; empty without the option
	allStated  func() hostset.Set
}

// New returns an engine that follows p and has learned nothing.
func New(p *policy.Policy, now func() time.Time) *Engine {
	e := &Engine{now: now}
	e.started.Store(now().UnixNano())
	e.current.Store(&Generation{Policy: &policy.Policy{Config: &corefile.Config{}}})
	e.Apply(p)
	return e
}

// Current returns the generation in force.
func (e *Engine) Current() *Generation { return e.current.Load() }

// Apply makes p the policy. It forgets each address that p would not have
// learned, and derives the routed sets anew where their rules changed.
func (e *Engine) Apply(p *policy.Policy) {
	e.applying.Lock()
	defer e.applying.Unlock()
	old := e.Current()
	next := &Generation{Policy: p, engine: e, number: old.number + 1, portals: make([]*portal, len(p.Portals))}
	for i, def := range p.Portals {
		if next.portals[i] = old.portal(def.Name); next.portals[i] == nil {
			next.portals[i] = newPortal(e, def.Name)
		}
	}
	next.allStated = unitedHosts(next)
	if i, found := p.PortalIndex(policy.Bystanders); found && p.Portals[i].Bystanders {
		next.bystanders = []Match{{Portal: i}}
	}
	for _, set := range p.Sets {
		next.sets = append(next.sets, stateOf(set, p.Never))
	}
	inParallel(len(next.portals), func(i int) { next.portals[i].adopt(next, i) })
	e.tendShelf(old, next)
	next.findShared()
	e.current.Store(next)
	e.unoffered.Add(1)
	e.changed.raise()
	for _, dropped := range old.portals {
		if next.portal(dropped.name) == nil {
			dropped.retire()
		}
	}
}

func (g *Generation) portal(name string) *portal {
	if i, found := g.Policy.PortalIndex(name); found {
		return g.portals[i]
	}
	return nil
}

func inParallel(count int, work func(i int)) {
	var next atomic.Int64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < count; i = int(next.Add(1)) - 1 {
				diag.Safely("applying the configuration", func() { work(i) })
			}
		})
	}
	workers.Wait()
}

// NoteQuery records that a client asked something, for the status.
func (e *Engine) NoteQuery() {
	// Writing only when the second changes keeps the cache line shared.
	if now := e.now().Unix(); e.lastQuery.Load() != now {
		e.lastQuery.Store(now)
	}
}

// Activity is what the engine has seen besides addresses.
type Activity struct {
	Started   time.Time
	LastQuery time.Time // zero before the first

	IgnoredNonPublic, IgnoredClient uint64
}

// Activity returns the current figures.
func (e *Engine) Activity() Activity {
	a := Activity{Started: time.Unix(0, e.started.Load()), IgnoredNonPublic: e.ignoredNonPublic.Load(), IgnoredClient: e.ignoredClient.Load()}
	if second := e.lastQuery.Load(); second != 0 {
		a.LastQuery = time.Unix(second, 0)
	}
	return a
}
