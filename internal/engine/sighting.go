package engine

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/state/store"
)

const (
	// Past usualNames, an address keeps a further name only if it matched by a
	// new rule: a reload must know every rule that still justifies the address.
	usualNames = 8
	maxNames   = 32

	// gone, as a sighting's lastSeen, says that it has left the ledger.
	gone = math.MinInt64
)

// sighting is one address in a portal's ledger. Times are Unix nanoseconds.
type sighting struct {
	addr netip.Addr

	// The query path changes these without a lock.
	lastSeen atomic.Int64
	ttlEnd   atomic.Int64
	names    atomic.Pointer[[]witness]
	// sharedExpiry is how long the other servers of a cluster will keep it.
	sharedExpiry atomic.Int64
	settled      atomic.Bool // a client has waited for the sinks to get it

	// Guarded by the portal's lock.
	stated    bool // the policy has the address too, so it is not "learned"
	firstSeen int64
	savedSeen int64 // lastSeen, as the store has it
}

// witness is a name that gave an address, and the rule that it matched by.
type witness struct{ name, rule string }

// touch records a repeat, and reports false if the sighting is gone. Expiry
// swaps lastSeen too, so one of the two always notices the other.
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

func (s *sighting) witnesses() []witness {
	if names := s.names.Load(); names != nil {
		return *names
	}
	return nil
}

// wants reports whether the sighting should keep a name that it lacks.
func (s *sighting) wants(name, rule string) bool {
	if name == "" { // a bystander's
		return false
	}
	names := s.witnesses()
	name = strings.TrimSuffix(name, ".")
	for _, w := range names {
		if len(names) >= usualNames && w.rule == rule || len(w.name) == len(name) && strings.EqualFold(w.name, name) {
			return false
		}
	}
	return len(names) < maxNames
}

func (s *sighting) addNameLocked(name, rule string) (added bool) {
	if !s.wants(name, rule) {
		return false
	}
	// The clone lets go of the message that the name came in.
	names := append(slices.Clip(s.witnesses()), witness{strings.Clone(domain.Canonical(name)), rule})
	s.names.Store(&names)
	return true
}

func (s *sighting) observationLocked(portal string) store.Observation {
	o := store.Observation{Portal: portal, Addr: s.addr, FirstSeen: s.firstSeen, LastSeen: s.lastSeen.Load(), TTLEnd: s.ttlEnd.Load()}
	for _, w := range s.witnesses() {
		o.Names = append(o.Names, w.name)
	}
	return o
}
