package engine

import (
	"math"
	"net/netip"
	"sync/atomic"
	"unsafe"
)

// gone is the lastSeen of a sighting that has been removed from its portal.
const gone = math.MinInt64

// sighting is one address that a portal has seen. Times are Unix nanoseconds.
// Queries read it, and record a repeat in it, without a lock.
//
// A server may have millions, so it takes 48 bytes, and 64 for IPv6. One more field
// would move both to the allocator's next size.
type sighting struct {
	firstSeen, lastSeen atomic.Int64
	ttlEnd              atomic.Int64
	sharedExpiry        atomic.Int64
	flags               atomic.Uint32
	ipv4                [4]byte
	names               atomic.Pointer[byte] // see packedNames; replaced under the portal's lock
}

// sighting6 is how a sighting with the flag isIPv6 is allocated.
type sighting6 struct {
	sighting
	ipv6 [16]byte
}

// The flags of a sighting.
const (
	isIPv6        = 1 << iota
	waitedFor     // a client's answer has waited for the sinks to get it
	saved         // the store has it as it is now
	wasInUse      // it had a live connection when it was last up for eviction
	isWholePortal // it has no address, and stands for all in a Forgotten
)

func newSighting(addr netip.Addr, firstSeen int64) (s *sighting) {
	if addr.Is4() {
		s = &sighting{ipv4: addr.As4()}
	} else {
		s = &(&sighting6{ipv6: addr.As16()}).sighting
		s.flags.Store(isIPv6)
	}
	s.firstSeen.Store(firstSeen)
	return s
}

func (s *sighting) addr() netip.Addr {
	switch s.flags.Load() & (isIPv6 | isWholePortal) {
	case 0:
		return netip.AddrFrom4(s.ipv4)
	case isIPv6:
		return netip.AddrFrom16((*sighting6)(unsafe.Pointer(s)).ipv6)
	}
	return netip.Addr{}
}

func (s *sighting) has(flag uint32) bool { return s.flags.Load()&flag != 0 }

// set writes only if the flag changes, which is rare on a query's path.
func (s *sighting) set(flag uint32, on bool) {
	switch {
	case s.has(flag) == on:
	case on:
		s.flags.Or(flag)
	default:
		s.flags.And(^flag)
	}
}

// touch records a repeat, and reports false if the sighting has been removed.
// Expire also changes lastSeen by compare-and-swap, so when the two meet, either
// the address stays or the caller learns it anew.
func (s *sighting) touch(now, ttlEnd int64) bool {
	for old := s.ttlEnd.Load(); old < ttlEnd; old = s.ttlEnd.Load() {
		if s.ttlEnd.CompareAndSwap(old, ttlEnd) {
			s.set(saved, false)
		}
	}
	for {
		old := s.lastSeen.Load()
		if old == gone || old >= now {
			return old != gone
		}
		if s.lastSeen.CompareAndSwap(old, now) {
			s.set(saved, false)
			return true
		}
	}
}
