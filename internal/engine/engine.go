// Package engine keeps, for each portal, the addresses that answers have given
// and the set of prefixes that the portal routes as a result. It knows no DNS,
// HTTP or file, and takes its clock as a parameter.
//
// Only what was seen is kept. The routed set is derived from that and from the
// policy, so a changed rule applies to old addresses too. Other packages follow
// the engine by [Engine.Listen], or read it whole by [Engine.Snapshot].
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

// Engine lives through reloads: a new policy changes the rules, and what was
// seen stays. It is safe for concurrent use.
type Engine struct {
	now     func() time.Time
	started atomic.Int64 // Unix nanoseconds

	steady   *clock.Steady // the source of now; nil if that clock never jumps
	stepping sync.Mutex    // held while the sightings follow a jump of the clock

	current atomic.Pointer[Generation]
	// applying keeps readers from seeing a policy half applied. Queries never take it.
	applying sync.RWMutex
	missing  map[string]missingPortal // guarded by applying

	names   namePool
	evictor evictor
	// lostAfterStart is nil unless a store was lost. Counted from started, its time
	// follows the jumps of the clock.
	lostAfterStart atomic.Pointer[int64]
	lossIsInDoubt  atomic.Bool

	lastQuery        atomic.Int64 // Unix seconds
	ignoredNonPublic atomic.Uint64
	ignoredClient    atomic.Uint64
	flooders         flooders
	targets, aliases targetTable
	askers           askerTable
	brief            briefSightings

	listening  sync.Mutex // held while listeners is replaced
	listeners  atomic.Pointer[[]*Listener]
	nextChange atomic.Pointer[chan struct{}]
	pusher     atomic.Pointer[Pusher]
	unoffered  atomic.Uint64

	// ExpiryDelay, in nanoseconds, makes every address expire that much later.
	ExpiryDelay atomic.Int64
	// InUse returns those of the candidates that have a live connection. They do not
	// expire, and are evicted last. Set it, if at all, before anything is learned.
	InUse func(candidates map[netip.Addr]bool) map[netip.Addr]bool
	// Mapper serves the option "map". Set it, if at all, before the first query.
	Mapper Mapper
}

// Generation is the engine under one policy. A query reads it without a lock, and
// may go on using it after a newer one has taken its place.
type Generation struct {
	Policy  *policy.Policy
	engine  *Engine
	number  uint64
	portals []*portal       // in the order of Policy.Portals
	sets    []*State        // in the order of Policy.Sets
	keeps   []time.Duration // each value of the option "keep" once, the shortest first

	bystanders []Match            // what a name of no portal matches; empty without that option
	allStated  func() hostset.Set // the addresses that the policy states, for all portals
}

// New returns an engine that follows p and has learned nothing.
func New(p *policy.Policy, now func() time.Time) *Engine {
	e := &Engine{now: now, missing: map[string]missingPortal{}}
	e.started.Store(e.Now())
	e.evictor.hurry = make(chan struct{}, 1)
	e.evictor.pauseEnd.Store(new(time.Time))
	e.listeners.Store(new([]*Listener))
	e.current.Store(&Generation{Policy: &policy.Policy{Config: &corefile.Config{}}})
	e.Apply(p)
	return e
}

// Now returns the time by the engine's clock, in Unix nanoseconds.
func (e *Engine) Now() int64 { return e.now().UnixNano() }

// Current returns the generation in force.
func (e *Engine) Current() *Generation { return e.current.Load() }

// Apply puts p in force. It forgets each address that p would not have
// learned, and derives the routed sets anew where their rules changed.
func (e *Engine) Apply(p *policy.Policy) {
	e.applying.Lock()
	defer e.applying.Unlock()
	old := e.Current()
	next := &Generation{Policy: p, engine: e, number: old.number + 1, portals: make([]*portal, len(p.Portals))}
	for i, def := range p.Portals {
		next.portals[i] = old.portal(def.Name)
		if next.portals[i] == nil {
			next.portals[i] = newPortal(e, def.Name)
		}
	}
	next.findKeeps()
	next.allStated = unitedHosts(next)
	if i, found := p.PortalIndex(policy.Bystanders); found && p.Portals[i].Bystanders {
		next.bystanders = []Match{{Portal: i}}
	}
	for _, set := range p.Sets {
		next.sets = append(next.sets, stateOf(set, p.Never))
	}
	inParallel(len(next.portals), func(i int) { next.portals[i].adopt(next, i) })
	next.findSharedZones()
	e.current.Store(next)
	// A listener must find each sighting that it hears of, so next is in force first.
	if e.trackMissing(old, next) {
		next.findSharedZones()
	}
	e.evict()
	e.unoffered.Add(1)
	e.wakeReaders()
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

// Activity has the figures for the status that belong to no portal.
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
