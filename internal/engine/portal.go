package engine

import (
	"iter"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/replace"
)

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
	// table first, so whoever finds it here knows that the lists have it.
	seen  *xsync.Map[netip.Addr, *sighting]
	state atomic.Pointer[State] // made on demand, and nil after a change
	keep  atomic.Int64          // the option "keep", in nanoseconds
	// nextEvictedSeen is about when the address that would be evicted next was
	// last seen. It is 0 while the portal is less than half full.
	nextEvictedSeen atomic.Int64

	mu      sync.Mutex  // guards all that follows
	gen     *Generation // nil once the policy has dropped the portal
	def     *policy.Portal
	table   *replace.Table // the routed set, without the zones of the option "grow"
	growth  *growth
	oldest  ageQueue
	counts  Counts
	version Version

	replaceable []netip.Prefix // the zones that the option "auto_replace" may replace
	autoKeys    []netip.Prefix // those of them that it has replaced
}

func newPortal(e *Engine, name string) *portal {
	return &portal{engine: e, name: name, seen: xsync.NewMap[netip.Addr, *sighting]()}
}

func (p *portal) sightings() iter.Seq[*sighting] {
	return func(yield func(*sighting) bool) {
		p.seen.Range(func(_ netip.Addr, s *sighting) bool { return yield(s) })
	}
}

// insertLocked adds a sighting whose times and names are set. offered is true
// if the caller is about to offer its address to the sinks.
func (p *portal) insertLocked(s *sighting, offered bool) {
	s.stated = p.def.Hosts.Contains(s.addr)
	if !s.stated {
		_, changed := p.table.Add(s.addr)
		changed = p.growth.add(s.addr).IsValid() || changed
		p.counts.Learned.Add(s.addr, 1)
		p.oldest.push(s)
		if offered {
			p.newVersionLocked(changed)
		} else {
			p.changedLocked(changed)
		}
	}
	p.seen.Store(s.addr, s)
	p.evictLocked()
}

// removeLocked takes a sighting out of the portal and its routed set.
func (p *portal) removeLocked(s *sighting) {
	s.lastSeen.Store(gone)
	p.seen.Delete(s.addr)
	p.notify(Removed, s)
	if !s.stated {
		_, changed := p.table.Remove(s.addr)
		changed = p.growth.remove(s.addr) || changed
		p.counts.Learned.Add(s.addr, -1)
		p.changedLocked(changed)
	}
}

func (p *portal) expireLocked(s *sighting) {
	p.removeLocked(s)
	if !s.stated {
		p.counts.ExpiredTotal.Add(s.addr, 1)
	}
}

// evictLocked removes the least recently seen addresses until the portal is within
// the option "max_addresses".
func (p *portal) evictLocked() {
	for p.counts.Learned.Sum() > p.gen.Policy.Config.MaxAddresses {
		p.expireLocked(p.oldest.pop())
	}
	if 2*p.counts.Learned.Sum() > p.gen.Policy.Config.MaxAddresses {
		p.nextEvictedSeen.Store(p.oldest[0].seen)
	} else {
		p.nextEvictedSeen.Store(0)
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
	p.state.Store(nil)
	p.engine.wakeReaders()
}
