package mapping

import (
	"net/netip"
	"time"

	"github.com/portalset/portalset/internal/engine"
)

// Report is the figures of a table.
type Report struct {
	Enabled   bool // there is a pool
	Mappings  engine.PerFamily
	Steered   int               // the real addresses that are steered as a fallback
	Fallbacks map[Reason]uint64 // the addresses in answers that have had the fallback
	Full      bool              // one of the pools has no free address
	Error     string            // why new mappings cannot be stored
	// ClosedFor is how long the Error lasts, if it comes from a damaged journal.
	ClosedFor time.Duration
}

// Report returns the current figures.
func (t *Table) Report() Report {
	t.mu.RLock()
	defer t.mu.RUnlock()
	r := Report{Enabled: len(t.spaceLocked()) > 0, Mappings: t.slots.count, Steered: len(t.fallbacks), Fallbacks: map[Reason]uint64{}}
	for _, reason := range reasons {
		r.Fallbacks[reason] = t.counted[reason]
	}
	for i := range t.pools {
		r.Full = r.Full || t.pools[i].prefix.IsValid() && t.pools[i].isFull()
	}
	if err := t.whyUnstoredLocked(); err != nil {
		r.Error = err.Error()
		if t.storeFault == nil {
			r.ClosedFor = time.Duration(t.closedUntil-min(t.now(), t.closedUntil)) * time.Second
		}
	}
	return r
}

// Mapping is what a pool address means.
type Mapping struct {
	Pool   netip.Addr `json:"pool"`
	Real   netip.Addr `json:"real"`
	Portal string     `json:"portal"` // empty if only the kernel had kept the mapping
}

// Lookup returns the meaning of a pool address.
func (t *Table) Lookup(pool netip.Addr) (_ Mapping, found bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	id := t.slots.existing(pool)
	if id == noSlot || t.slots.at(id).state != ready || t.slots.at(id).overlapped {
		return Mapping{}, false
	}
	return Mapping{pool, t.slots.real(id), firstPortal(t.owners[t.slots.at(id).owner])}, true
}

// Find returns the mapping that answers give for a real address. It does not prolong it.
func (t *Table) Find(owner string, real netip.Addr) (_ Mapping, found bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	id := t.findLocked(owner, real)
	if id == noSlot || t.slots.at(id).state != ready || t.staysRealLocked(real) {
		return Mapping{}, false
	}
	return Mapping{t.slots.addr(id), real, firstPortal(owner)}, true
}

func (t *Table) staysRealLocked(real netip.Addr) bool {
	return t.policy == nil || t.policy.Withheld.Contains(real) || t.Spared(real)
}

// Outlook is what the next answer does with a real address, if the kernel is in time.
type Outlook struct {
	StaysReal bool   // it is neither mapped nor steered
	Obstacle  string // why it could get no new mapping, for a person; empty if it could
	Fallback  bool   // it is steered already, since some clients have it
}

// OutlookOf returns the outlook of an owner's real address.
func (t *Table) OutlookOf(owner string, real netip.Addr) Outlook {
	t.mu.RLock()
	defer t.mu.RUnlock()
	o := Outlook{StaysReal: t.staysRealLocked(real), Fallback: t.claimLocked(owner, real) != nil}
	if t.whyUnstoredLocked() != nil {
		o.Obstacle = "new mappings cannot be stored"
	} else if t.poolOf(real).isFull() {
		o.Obstacle = "the pool is full"
	}
	return o
}

// OwnersOf returns the owner of a pool address, or those of a fallback, and the real address.
func (t *Table) OwnersOf(addr netip.Addr) (owners []string, real netip.Addr) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if id := t.slots.existing(addr); id != noSlot && t.slots.at(id).state.hasMeaning() {
		return []string{t.owners[t.slots.at(id).owner]}, t.slots.real(id)
	}
	if f := t.fallbacks[addr]; f != nil {
		for _, c := range f.claims {
			owners = append(owners, t.owners[c.owner])
		}
	}
	return owners, addr
}
