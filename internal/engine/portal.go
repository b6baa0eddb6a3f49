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

// portal is one service's ledger and routed set.
type portal struct {
	engine *Engine
	name   string
	// ledger is read without a lock, and changed under mu. An address enters the
	// table first, so whoever finds it here knows that the lists have it.
	ledger *xsync.Map[netip.Addr, *sighting]
	state  atomic.Pointer[State] // nil after a change
	// crowdedSince is about when the next to be evicted was seen; 0 below half of max_addresses.
	crowdedSince atomic.Int64

	mu      sync.Mutex
	gen     *Generation // nil once the policy has dropped the portal
	def     *policy.Portal
	table   *replace.Table
	growth  *growth
	oldest  ageQueue
	counts  Counts
	version Version
	unsaved []netip.Addr

	replaceable, autoKeys []netip.Prefix // the zones that auto_replace may take, and has taken
}

func newPortal(e *Engine, name string) *portal {
	return &portal{engine: e, name: name, ledger: xsync.NewMap[netip.Addr, *sighting]()}
}

func (p *portal) sightings() iter.Seq[*sighting] {
	return func(yield func(*sighting) bool) {
		p.ledger.Range(func(_ netip.Addr, s *sighting) bool { return yield(s) })
	}
}

// insertLocked enters a new sighting, whose times and names are set. Offered
// says that the sinks are about to be offered its address.
func (p *portal) insertLocked(s *sighting, offered bool) {
	if s.stated = p.def.Hosts.Contains(s.addr); !s.stated {
		_, changed := p.table.Add(s.addr)
		changed = p.growth.add(s.addr).IsValid() || changed
		p.counts.Learned.Add(s.addr, 1)
		p.oldest.push(s)
		if offered {
			p.bumpLocked(changed)
		} else {
			p.changedLocked(changed)
		}
	}
	p.ledger.Store(s.addr, s)
	p.markUnsavedLocked(s.addr)
	p.evictLocked()
}

// removeLocked takes a sighting out of the ledger and the routed set.
func (p *portal) removeLocked(s *sighting) {
	s.lastSeen.Store(gone)
	p.ledger.Delete(s.addr)
	p.markUnsavedLocked(s.addr)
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

// evictLocked drops the least recently seen beyond max_addresses.
func (p *portal) evictLocked() {
	for p.counts.Learned.Sum() > p.gen.Policy.Config.MaxAddresses {
		p.expireLocked(p.oldest.pop())
	}
	if 2*p.counts.Learned.Sum() > p.gen.Policy.Config.MaxAddresses {
		p.crowdedSince.Store(p.oldest[0].seen)
	} else {
		p.crowdedSince.Store(0)
	}
}

func (p *portal) changedLocked(routedToo bool) {
	p.engine.unoffered.Add(1)
	p.bumpLocked(routedToo)
}

func (p *portal) bumpLocked(routedToo bool) {
	p.version.Known++
	if routedToo {
		p.version.Routed++
	}
	p.state.Store(nil)
	p.engine.changed.raise()
}
