package mapping

import (
	"hash/maphash"
	"net/netip"
	"sync/atomic"

	"github.com/portalset/portalset/internal/engine"
)

// state is how far a pool address has come. It goes through these in order, but for the
// last two, in which a start can find it.
type state uint8

const (
	free     state = iota
	reserved       // the journal says, or is about to say, that it may get a meaning
	assigned       // it has a meaning, which the journal lacks
	recorded       // the kernel lacks its meaning
	ready
	leaving // it has expired, and the kernel still has it

	inherited // the last run had reserved it
	doubtful  // it may have been given out with a meaning that is lost
)

func (s state) hasMeaning() bool { return assigned <= s && s <= ready }

// slot is one pool address. It takes 32 bytes, and has no pointer for the collector to follow.
type slot struct {
	real [16]byte
	next slotID // in its bucket
	// until is when it may be freed. It is 0 if the address was in use at the last
	// sweep, or has been given out since.
	until atomic.Uint32
	owner uint32
	state state
	// See [Table.FollowNetwork]. givenReal says that an answer has come while it was spared.
	overlapped, spared, givenReal bool
}

// slotID is the number of a page, from 1, and then the last byte of the address.
type slotID uint32

const noSlot slotID = 0

const (
	pageSize = 256
	// bucketCount never changes, so that no query pays for a rehash.
	bucketCount = 1 << 16
)

// slots holds pool addresses in pages, of which only those exist that have been used.
// It finds a slot by its address, or by its meaning.
type slots struct {
	pages   []page
	byBase  map[netip.Addr]slotID
	buckets *[bucketCount]slotID
	count   engine.PerFamily // of those that have a meaning
}

type page struct {
	base  netip.Addr
	slots *[pageSize]slot
}

var bucketSeed = maphash.MakeSeed()

func withLastByte(addr netip.Addr, last byte) netip.Addr {
	bytes := addr.As16()
	bytes[15] = last
	return inFamilyOf(addr, bytes)
}

func inFamilyOf(like netip.Addr, bytes [16]byte) netip.Addr {
	if like.Is4() {
		return netip.AddrFrom16(bytes).Unmap()
	}
	return netip.AddrFrom16(bytes)
}

// end is above every slot's ID. The first is pageSize.
func (s *slots) end() slotID { return slotID(len(s.pages)+1) * pageSize }

func (s *slots) pageOf(id slotID) *page    { return &s.pages[id/pageSize-1] }
func (s *slots) at(id slotID) *slot        { return &s.pageOf(id).slots[id%pageSize] }
func (s *slots) addr(id slotID) netip.Addr { return withLastByte(s.pageOf(id).base, byte(id)) }
func (s *slots) real(id slotID) netip.Addr { return inFamilyOf(s.pageOf(id).base, s.at(id).real) }

// existing returns the slot of a pool address, or noSlot if its page has never been used.
func (s *slots) existing(addr netip.Addr) slotID {
	if first, found := s.byBase[withLastByte(addr, 0)]; found {
		return first + slotID(addr.As16()[15])
	}
	return noSlot
}

// of returns the slot of a pool address, and makes its page if need be.
func (s *slots) of(addr netip.Addr) slotID {
	if id := s.existing(addr); id != noSlot {
		return id
	}
	if s.byBase == nil {
		s.byBase, s.buckets = map[netip.Addr]slotID{}, new([bucketCount]slotID)
	}
	base := withLastByte(addr, 0)
	s.byBase[base], s.pages = s.end(), append(s.pages, page{base, new([pageSize]slot)})
	return s.existing(addr)
}

func (s *slots) bucket(owner uint32, real [16]byte) *slotID {
	type meaning struct {
		real  [16]byte
		owner uint32
	}
	return &s.buckets[maphash.Comparable(bucketSeed, meaning{real, owner})%bucketCount]
}

// find returns the slot within a pool that has this meaning, or noSlot.
func (s *slots) find(owner uint32, real netip.Addr, within netip.Prefix) slotID {
	if s.buckets == nil {
		return noSlot
	}
	bytes := real.As16()
	for id := *s.bucket(owner, bytes); id != noSlot; id = s.at(id).next {
		if found := s.at(id); found.real == bytes && found.owner == owner && !found.overlapped && within.Contains(s.addr(id)) {
			return id
		}
	}
	return noSlot
}

// link gives a slot a meaning.
func (s *slots) link(id slotID, owner uint32, real netip.Addr, to state) {
	linked, bucket := s.at(id), s.bucket(owner, real.As16())
	linked.real, linked.owner, linked.state, linked.next = real.As16(), owner, to, *bucket
	linked.overlapped, linked.spared, linked.givenReal = false, false, false
	linked.until.Store(0)
	*bucket = id
	s.count.Add(real, 1)
}

// unlink keeps the slot from being found by its meaning.
func (s *slots) unlink(id slotID, to state) {
	unlinked := s.at(id)
	link := s.bucket(unlinked.owner, unlinked.real)
	for *link != id {
		link = &s.at(*link).next
	}
	*link, unlinked.state = unlinked.next, to
	s.count.Add(s.addr(id), -1)
}

// eachSlot visits the slots that are not free, under the table's lock. It lets go of the
// lock after each page, and then calls between, which may be nil.
func (t *Table) eachSlot(visit func(slotID, *slot), between func() error) error {
	for first, more := slotID(pageSize), true; more; first += pageSize {
		t.locked(func() {
			more = first < t.slots.end()
			for id := first; more && id < first+pageSize; id++ {
				if s := t.slots.at(id); s.state != free {
					visit(id, s)
				}
			}
		})
		if between != nil {
			if err := between(); err != nil {
				return err
			}
		}
	}
	return nil
}
