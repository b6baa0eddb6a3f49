package engine

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/portalset/portalset/internal/match/domain"
)

const (
	// Once an address has usualNames names, it keeps a further one only if that
	// matched by another rule. A reload must know every rule that led to the address.
	usualNames = 8
	maxNames   = 32

	// gone is the lastSeen of a sighting that has been removed from its portal.
	gone = math.MinInt64
)

// sighting is one address that a portal has seen. Times are Unix nanoseconds.
// Queries read it, and record a repeat in it, without a lock.
type sighting struct {
	addr netip.Addr

	firstSeen, lastSeen atomic.Int64
	ttlEnd              atomic.Int64
	names               atomic.Pointer[[]matchedName] // replaced under the portal's lock
	notes               [noteCount]atomic.Int64
	waitedFor           atomic.Bool // a client's answer has waited for the sinks to get it

	// stated is true if the policy has the address too, so that it does not count
	// as learned. The portal's lock guards it.
	stated bool
}

// matchedName is a name that gave an address, with the domain rule that it matched.
type matchedName struct{ name, rule string }

func newSighting(addr netip.Addr, firstSeen int64) *sighting {
	s := &sighting{addr: addr}
	s.firstSeen.Store(firstSeen)
	return s
}

// touch records a repeat, and reports false if the sighting has been removed.
// Expire also changes lastSeen by compare-and-swap, so when the two meet, either
// the address stays or the caller learns it anew.
func (s *sighting) touch(now, ttlEnd int64) bool {
	for old := s.ttlEnd.Load(); old < ttlEnd && !s.ttlEnd.CompareAndSwap(old, ttlEnd); {
		old = s.ttlEnd.Load()
	}
	for {
		old := s.lastSeen.Load()
		if old == gone {
			return false
		}
		if old >= now || s.lastSeen.CompareAndSwap(old, now) {
			return true
		}
	}
}

func (s *sighting) matchedNames() []matchedName {
	if names := s.names.Load(); names != nil {
		return *names
	}
	return nil
}

// wants reports whether the sighting should keep a name that it lacks.
func (s *sighting) wants(name, rule string) bool {
	if name == "" { // the option "bystanders" keeps no names
		return false
	}
	names := s.matchedNames()
	name = strings.TrimSuffix(name, ".")
	for _, n := range names {
		if len(names) >= usualNames && n.rule == rule || len(n.name) == len(name) && strings.EqualFold(n.name, name) {
			return false
		}
	}
	return len(names) < maxNames
}

func (s *sighting) addNameLocked(name, rule string) (added bool) {
	if !s.wants(name, rule) {
		return false
	}
	// Without the clone, the name would keep its whole DNS message in memory.
	names := append(slices.Clip(s.matchedNames()), matchedName{strings.Clone(domain.Canonical(name)), rule})
	s.names.Store(&names)
	return true
}
