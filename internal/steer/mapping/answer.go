package mapping

import (
	"net/netip"
	"time"

	"github.com/portalset/portalset/internal/engine"
)

// maxWaiters bounds the goroutines that a slow kernel or disk can pile up.
const maxWaiters = 4096

// Reason says why an address has had the fallback.
type Reason string

// The reasons, as the metric's label spells them.
const (
	PoolFull   Reason = "pool_full"
	KernelLate Reason = "kernel"
	StoreFails Reason = "store"
	Signed     Reason = "signed"
	DNS64      Reason = "dns64"
	Recorded   Reason = "recorded"
	// GivenEarlier is for an address that clients got before its name was mapped.
	GivenEarlier Reason = "earlier"
	// Unsteered is counted in place of the others if the real address cannot be steered.
	Unsteered Reason = "unsteered"
)

var reasons = [...]Reason{PoolFull, KernelLate, StoreFails, Signed, DNS64, Recorded, GivenEarlier, Unsteered}

// Known implements [engine.Mapper].
func (t *Table) Known(owner string, real netip.Addr) netip.Addr {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.giveLocked(t.findLocked(owner, real))
}

func (t *Table) findLocked(owner string, real netip.Addr) slotID {
	index, known := t.ownerIndex[owner]
	if !known {
		return noSlot
	}
	return t.slots.find(index, real, t.poolOf(real).prefix)
}

// giveLocked returns the slot's address if an answer may carry it. The lock for reading is enough.
func (t *Table) giveLocked(id slotID) netip.Addr {
	if id == noSlot {
		return netip.Addr{}
	}
	s := t.slots.at(id)
	if s.until.Load() != 0 { // writing only then keeps the cache line shared
		s.until.Store(0)
	}
	if s.state != ready || s.spared || !t.inForceLocked() {
		return netip.Addr{}
	}
	return t.slots.addr(id)
}

func (t *Table) inForceLocked() bool { return t.synced && t.rules == RulesInForce }

// Map implements [engine.Mapper].
func (t *Table) Map(request *engine.MapRequest) engine.Delivery {
	a := &answer{table: t, request: request, start: time.Now(), steps: make([]step, len(request.Addresses))}
	if a.progress = a.advance(request.Hold <= 0, false); a.progress == nil {
		return nil
	}
	return a
}

// answer is a request on its way.
type answer struct {
	table    *Table
	request  *engine.MapRequest
	start    time.Time
	steps    []step // for each address
	progress <-chan struct{}
}

type step uint8

const (
	awaitingMapping step = iota
	awaitingFallback
	settled
)

// Wait implements [engine.Delivery].
func (a *answer) Wait() {
	t := a.table
	t.locked(func() { t.waiters++ })
	defer t.locked(func() { t.waiters-- })
	deadline := time.NewTimer(a.request.Hold - time.Since(a.start))
	defer deadline.Stop()
	for a.progress != nil {
		select {
		case <-a.progress:
			a.progress = a.advance(false, true)
		case <-deadline.C:
			a.progress = a.advance(true, true)
		}
	}
}

// advance settles what it can, and everything if isLast. It returns the channel to wait
// on before the next call, or nil if all is settled.
func (a *answer) advance(isLast, isWaiting bool) <-chan struct{} {
	t := a.table
	t.mu.Lock()
	defer t.mu.Unlock()
	isLast = isLast || t.rules == RulesRefused || !isWaiting && t.waiters >= maxWaiters
	owner, done := t.boundedLocked(a.request.Owner), true
	for i := range a.steps {
		address := &a.request.Addresses[i]
		if a.steps[i] == awaitingMapping {
			a.steps[i] = t.mapLocked(a.request, owner, address, isLast)
		}
		if a.steps[i] == awaitingFallback && (isLast || t.steersLocked(owner, address.Real)) {
			a.steps[i] = settled
		}
		done = done && a.steps[i] == settled
	}
	if done {
		return nil
	}
	if t.progress == nil {
		t.progress = make(chan struct{})
	}
	return t.progress
}

// mapLocked takes one address as far as it can go now.
func (t *Table) mapLocked(request *engine.MapRequest, owner string, address *engine.Translation, isLast bool) step {
	id := noSlot
	if !request.Signed && !address.Embedded && !address.Pool.IsValid() {
		id = t.findLocked(owner, address.Real)
		address.Pool = t.giveLocked(id)
	}
	switch {
	case address.Pool.IsValid(), t.isSparedLocked(id, address.Real), request.KnownOnly && (id == noSlot || isLast):
		return settled
	case request.KnownOnly:
		return awaitingMapping
	}
	reason, isLate := t.obstacleLocked(request, address, id), false
	if reason == "" {
		if id == noSlot {
			t.assignLocked(owner, address.Real)
		}
		// What was too late once is steered by now, and not waited for again.
		if !isLast && !t.wasLateLocked(owner, address.Real) {
			return awaitingMapping
		}
		reason, isLate = KernelLate, true
		if t.inForceLocked() && (id == noSlot || t.slots.at(id).state == assigned) {
			reason = StoreFails
		}
	}
	if reason == PoolFull {
		t.noteFullLocked()
	}
	if !t.fallBackLocked(owner, address.Real, uint32(min(address.TTL/time.Second, longestTTL)), isLate) {
		t.counted[Unsteered]++
		return settled
	}
	t.counted[reason]++
	return awaitingFallback
}

// obstacleLocked returns why it is no use waiting for a mapping, or "".
func (t *Table) obstacleLocked(request *engine.MapRequest, address *engine.Translation, id slotID) Reason {
	switch {
	case request.Recorded:
		return Recorded
	case request.Signed:
		return Signed
	case address.Embedded:
		return DNS64
	case t.rules == RulesRefused:
		return KernelLate
	case (id == noSlot || t.slots.at(id).state == assigned) && t.whyUnstoredLocked() != nil:
		return StoreFails
	case id == noSlot && t.policy != nil && t.poolOf(address.Real).isFull():
		return PoolFull
	}
	return ""
}
