package mapping

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/wake"
)

const (
	// mostHostBits bounds the part of a pool that is used, and so the mappings of a family.
	mostHostBits = 18
	// largestReserve is the most addresses of a family that are reserved ahead. A power
	// cut keeps that many from use for an hour, so a small pool reserves only an eighth.
	largestReserve = 1024
)

// pool hands out the addresses of one family in a ring, so that one which has been freed
// is used again as late as can be.
type pool struct {
	prefix    netip.Prefix // zero if the family has none
	cursor    uint32       // counts on without end; see next
	unvisited uint32       // how far the cursor may go before it has passed every free address
	reserving []slotID     // reserved, but not yet on the disk
	spare     []slotID     // reserved on the disk
}

func (t *Table) poolOf(addr netip.Addr) *pool {
	if addr.Is4() {
		return &t.pools[0]
	}
	return &t.pools[1]
}

// size leaves out the first address and the last, which some clients will not dial.
func (p *pool) size() uint32 {
	if !p.prefix.IsValid() {
		return 0
	}
	return 1<<min(p.prefix.Addr().BitLen()-p.prefix.Bits(), mostHostBits) - 2
}

func (p *pool) reserveSize() int { return int(min(p.size()/8+1, largestReserve)) }

func (p *pool) isLow() bool {
	return p.unvisited > 0 && len(p.spare)+len(p.reserving) <= p.reserveSize()/2
}

func (p *pool) isFull() bool { return p.unvisited == 0 && len(p.spare)+len(p.reserving) == 0 }

func (p *pool) next() netip.Addr {
	p.cursor, p.unvisited = p.cursor%p.size()+1, p.unvisited-1
	bytes := p.prefix.Addr().As16()
	binary.BigEndian.PutUint32(bytes[12:], binary.BigEndian.Uint32(bytes[12:])+p.cursor)
	return inFamilyOf(p.prefix.Addr(), bytes)
}

// setPoolsLocked keeps the mappings of a pool that has changed. Those outside the new
// pool are no longer given out, and so expire.
func (t *Table) setPoolsLocked(prefixes []netip.Prefix) {
	for i := range t.pools {
		p, wanted := &t.pools[i], netip.Prefix{}
		if i < len(prefixes) {
			wanted = prefixes[i]
		}
		if p.prefix == wanted {
			continue
		}
		t.releaseReserveLocked(p)
		former := p.prefix
		// If the journal is ever lost, a random start makes it unlikely that the
		// addresses which clients still have are the first to get other meanings.
		*p = pool{prefix: wanted, cursor: rand.Uint32()}
		p.unvisited, t.mustRewrite, t.rules = p.size(), true, RulesPending
		t.formerPools = slices.DeleteFunc(t.formerPools, func(other netip.Prefix) bool { return other == wanted })
		t.addFormerPoolLocked(former)
	}
}

func (t *Table) addFormerPoolLocked(prefix netip.Prefix) {
	if prefix.IsValid() && !slices.Contains(t.spaceLocked(), prefix) {
		t.formerPools = append(t.formerPools, prefix)
	}
}

func (t *Table) releaseReserveLocked(p *pool) {
	for _, id := range slices.Concat(p.spare, p.reserving) {
		t.freeLocked(id)
	}
	p.spare, p.reserving = nil, nil
}

// freeLocked lets an address be reserved again.
func (t *Table) freeLocked(id slotID) {
	addr := t.slots.addr(id)
	t.slots.at(id).state = free
	t.noteLocked(entry{kind: freeEntry, addr: addr})
	if p := t.poolOf(addr); p.prefix.Contains(addr) {
		p.unvisited = p.size()
		if p.isLow() {
			wake.Up(t.toKeep)
		}
	}
}

// reserve fills up each pool's reserve, if half of it has been used.
func (t *Table) reserve() {
	for i := range t.pools {
		p, more := &t.pools[i], false
		t.locked(func() { more = p.isLow() })
		for more { // a nearly full pool takes long to search, so the lock is let go now and then
			t.locked(func() { more = t.reserveSomeLocked(p) })
		}
	}
}

func (t *Table) reserveSomeLocked(p *pool) (more bool) {
	for range pageSize {
		if p.unvisited == 0 || len(p.spare)+len(p.reserving) >= p.reserveSize() {
			t.announceLocked() // the pool may be full
			return false
		}
		addr := p.next()
		if t.overlap.Contains(addr) {
			continue
		}
		if id := t.slots.of(addr); t.slots.at(id).state == free {
			t.slots.at(id).state, p.reserving = reserved, append(p.reserving, id)
			t.noteLocked(entry{kind: reserveEntry, addr: addr})
		}
	}
	return true
}

// assignLocked gives a spare address a meaning, if there is one.
func (t *Table) assignLocked(owner string, real netip.Addr) {
	p := t.poolOf(real)
	if id := t.takeSpareLocked(p); id != noSlot {
		t.slots.link(id, t.indexOfLocked(owner), real, assigned)
		t.unrecorded = append(t.unrecorded, id)
		t.noteLocked(entry{kind: mapEntry, addr: t.slots.addr(id), real: real, text: owner})
	}
	if p.isLow() {
		wake.Up(t.toKeep)
	}
}

// noteFullLocked has a full pool logged, once an hour at most. A log can block, so no query writes it.
func (t *Table) noteFullLocked() {
	if now := t.now(); now >= t.quietUntil {
		t.quietUntil = now + grace
		go diag.Log.Warning("map: the pool is full, so new addresses get the fallback; give map_pool a wider prefix, or the mapped portals a shorter keep")
	}
}
