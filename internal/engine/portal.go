package engine

import (
	"iter"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/portalset/portalset/internal/policy"
)

// batchSize bounds the work that is done while a portal's lock is held, since a
// query that brings a new address waits for that lock.
const batchSize = 256

// PerFamily is a figure for IPv4 and for IPv6.
type PerFamily struct {
	IPv4 int `json:"ipv4"`
	IPv6 int `json:"ipv6"`
}

// Add adds n to the figure of addr's family.
func (c *PerFamily) Add(addr netip.Addr, n int) {
	if addr.Is4() {
		c.IPv4 += n
	} else {
		c.IPv6 += n
	}
}

// Sum returns the figure for both families.
func (c PerFamily) Sum() int { return c.IPv4 + c.IPv6 }

// portal holds what one service's names have resolved to, and what it routes.
type portal struct {
	engine *Engine
	name   string
	// seen is read without a lock, and changed under mu. An address enters the
	// routes first, so whoever finds it here knows that the lists have it.
	seen  index
	state atomic.Pointer[State] // made on demand, and nil after a change
	keep  atomic.Int64          // the option "keep", in nanoseconds
	// excess is how many addresses the portal has beyond the option "max_addresses".
	excess     atomic.Int64
	isHalfFull atomic.Bool
	oldestSeen atomic.Int64 // about when the least recently seen address was seen

	// deriving is held by whoever changes the rules of the routed set, which can
	// take long. Queries never take it. It is enough for reading gen, def and
	// autoKeys, and the pointer routes, since their writer holds both locks.
	deriving    sync.Mutex
	replaceable []netip.Prefix // the zones that the option "auto_replace" may replace

	mu       sync.Mutex  // guards all that follows
	gen      *Generation // nil once the policy has dropped the portal
	def      *policy.Portal
	autoKeys []netip.Prefix // the zones that "auto_replace" has replaced
	routes   *routes
	moves    *[]move // nil unless a replacement for routes is being built
	limit    int     // the option "max_addresses"
	version  Version
	packing  []byte // room for addNamesLocked

	learnedTotal, expiredTotal PerFamily
}

func newPortal(e *Engine, name string) *portal {
	p := &portal{engine: e, name: name}
	p.seen.root.Store(newLeaf(0))
	p.oldestSeen.Store(e.Now())
	return p
}

func (p *portal) locked(work func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	work()
}

// inBatches calls visit for each item under the portal's lock, which it releases
// every so often. It reads the items without the lock.
func inBatches[T any](p *portal, items iter.Seq[T], visit func(T)) {
	var batch []T
	flush := func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, item := range batch {
			visit(item)
		}
		batch = batch[:0]
	}
	for item := range items {
		batch = append(batch, item)
		if len(batch) == batchSize {
			flush()
		}
	}
	if len(batch) > 0 {
		flush()
	}
}

// eachPresent is inBatches for the sightings that have not been removed.
func (p *portal) eachPresent(sightings iter.Seq[*sighting], visit func(*sighting)) {
	inBatches(p, sightings, func(s *sighting) {
		if s.lastSeen.Load() != gone {
			visit(s)
		}
	})
}

// insertLocked adds a sighting whose times and names are set. offered is true if the
// caller is about to offer its address to the sinks. It reports whether the address
// counts as learned, which it does unless the policy states it too.
func (p *portal) insertLocked(s *sighting, offered bool) (learned bool) {
	learned, changed := p.routeLocked(move{s.addr(), true})
	if learned && offered {
		p.newVersionLocked(changed)
	} else if learned {
		p.changedLocked(changed)
	}
	p.seen.add(s)
	if v := (Sighting{p, s}); v.IsBrief() {
		p.engine.brief.add(v)
	}
	if seen := s.lastSeen.Load(); seen < p.oldestSeen.Load() {
		p.oldestSeen.Store(seen)
	}
	if learned {
		p.makeRoomLocked(s)
	}
	return learned
}

// removeLocked takes a sighting out of the portal and its routed set, and reports
// whether its address counted as learned.
func (p *portal) removeLocked(s *sighting) (learned bool) {
	s.lastSeen.Store(gone)
	p.seen.remove(s.addr())
	p.notify(Removed, s)
	learned, changed := p.routeLocked(move{s.addr(), false})
	if learned {
		p.changedLocked(changed)
	}
	return learned
}

func (p *portal) expireLocked(s *sighting) {
	if p.removeLocked(s) {
		p.expiredTotal.Add(s.addr(), 1)
	}
}

// changedLocked records a change that is not offered to the sinks. routedToo is
// true if the routed set has changed, and not only the known addresses.
func (p *portal) changedLocked(routedToo bool) {
	p.engine.unoffered.Add(1)
	p.newVersionLocked(routedToo)
}

func (p *portal) newVersionLocked(routedToo bool) {
	p.version.Known++
	if routedToo {
		p.version.Routed++
	}
	count := p.routes.learned.Sum()
	if excess := int64(max(0, count-p.limit)); excess != p.excess.Load() {
		p.excess.Store(excess)
	}
	if isHalfFull := count > p.limit/2; isHalfFull != p.isHalfFull.Load() {
		p.isHalfFull.Store(isHalfFull)
	}
	p.state.Store(nil)
	p.engine.wakeReaders()
}
