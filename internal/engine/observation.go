package engine

import (
	"net/netip"
	"sync/atomic"
)

// Observation is a copy of a sighting, as the store keeps it and as servers
// exchange it. Times are Unix nanoseconds by the engine's clock.
type Observation struct {
	Portal    string
	Addr      netip.Addr
	FirstSeen int64
	LastSeen  int64
	TTLEnd    int64 // when the longest-lived answer that gave Addr runs out
	Names     []string
}

// Sighting is a live view of one address that one portal has seen. Its methods
// take no lock, and stay safe after the address has been removed.
type Sighting struct {
	portal *portal
	s      *sighting
}

// Portal returns the name of the portal.
func (v Sighting) Portal() string { return v.portal.name }

// Addr returns the address.
func (v Sighting) Addr() netip.Addr { return v.s.addr() }

// LastSeen returns the time of the latest answer that gave the address.
func (v Sighting) LastSeen() int64 { return v.s.lastSeen.Load() }

// TTLEnd returns when the longest-lived answer that gave the address runs out.
func (v Sighting) TTLEnd() int64 { return v.s.ttlEnd.Load() }

// Keep returns how long the portal keeps an address after it was last seen.
func (v Sighting) Keep() int64 { return v.portal.keep.Load() }

// Expiry returns when the address expires, unless it is seen again or is in use.
func (v Sighting) Expiry() int64 { return max(v.LastSeen()+v.Keep(), v.s.ttlEnd.Load()) }

// Lifetime returns about how long the address will stay if it is not seen again.
// In a portal that is nearly full, eviction makes that shorter than Keep.
func (v Sighting) Lifetime() int64 {
	if v.portal.isHalfFull.Load() {
		return min(v.Keep(), v.LastSeen()-v.portal.oldestSeen.Load())
	}
	return v.Keep()
}

// KeepUntil stops the address from expiring before the given time.
func (v Sighting) KeepUntil(until int64) { v.s.touch(v.LastSeen(), until) }

// Observation returns a copy. It reports false once the address has been removed.
func (v Sighting) Observation() (o Observation, present bool) {
	o = Observation{Portal: v.Portal(), Addr: v.s.addr(), FirstSeen: v.s.firstSeen.Load(), LastSeen: v.LastSeen(), TTLEnd: v.s.ttlEnd.Load()}
	for rest := v.s.packedNames(); rest != ""; {
		var n matchedName
		n, rest = rest.cut()
		o.Names = append(o.Names, n.name)
	}
	return o, o.LastSeen != gone
}

// Saved reports whether the store has the sighting as it is now. Each change ends that.
func (v Sighting) Saved() bool { return v.s.has(saved) }

// SetSaved marks the sighting as saved or not. Mark it before taking the copy to save,
// so that no change falls between.
func (v Sighting) SetSaved(isSaved bool) { v.s.set(saved, isSaved) }

// SharedExpiry returns a number that the cluster keeps with the sighting. It starts at
// zero, and the engine never reads it. A map beside the engine would cost more memory
// than the sightings do.
func (v Sighting) SharedExpiry() *atomic.Int64 { return &v.s.sharedExpiry }
