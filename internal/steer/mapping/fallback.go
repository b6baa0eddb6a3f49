package mapping

import (
	"math"
	"net/netip"
	"runtime"
	"slices"

	"github.com/portalset/portalset/internal/sys/wake"
)

const (
	// maxFallbacks bounds the real addresses that are steered. An eighth more may be
	// waiting for the kernel to drop them.
	maxFallbacks = 1 << 17
	// evictionSample is how many fallbacks are compared to find an old one.
	evictionSample = 16
	// longestTTL is a week, beyond which no resolver keeps a record.
	longestTTL = 7 * 24 * 3600
)

// fallback is a real address that clients have been given in place of a pool address.
type fallback struct {
	claims []claim
	lists  []string // those whose sets have it in the kernel
	queued bool     // it is in Table.unsteered
}

// claim is one owner's need of a fallback.
type claim struct {
	owner      uint32
	ttl, until uint32
	steered    bool // the kernel has it
	wasLate    bool // an answer has waited for the mapping in vain
}

func (t *Table) claimLocked(owner string, real netip.Addr) *claim {
	index, known := t.ownerIndex[owner]
	if f := t.fallbacks[real]; known && f != nil {
		if at := slices.IndexFunc(f.claims, func(c claim) bool { return c.owner == index }); at >= 0 {
			return &f.claims[at]
		}
	}
	return nil
}

func (t *Table) steersLocked(owner string, real netip.Addr) bool {
	c := t.claimLocked(owner, real)
	return c != nil && c.steered && t.inForceLocked()
}

func (t *Table) wasLateLocked(owner string, real netip.Addr) bool {
	c := t.claimLocked(owner, real)
	return c != nil && c.wasLate && t.steersLocked(owner, real)
}

// fallBackLocked has real steered for ttl seconds and an hour. It reports false if that
// cannot be. In the kernel, an address of the pool would change another mapping's way.
func (t *Table) fallBackLocked(owner string, real netip.Addr, ttl uint32, isLate bool) bool {
	c := t.claimLocked(owner, real)
	isNew := c == nil
	if isNew {
		f := t.fallbacks[real]
		if f == nil && (len(t.fallbacks) >= maxFallbacks+maxFallbacks/8 || t.inSpaceLocked(real)) {
			return false
		}
		if f == nil {
			t.makeRoomLocked()
			f = &fallback{}
			t.fallbacks[real] = f
		}
		f.claims = append(f.claims, claim{owner: t.indexOfLocked(owner)})
		c = &f.claims[len(f.claims)-1]
		t.queueFallbackLocked(real, f)
	}
	c.until, c.wasLate = max(c.until, t.afterGrace(ttl)), c.wasLate || isLate
	if isNew || ttl > c.ttl {
		c.ttl = ttl
		t.noteLocked(entry{kind: steerEntry, addr: real, ttl: ttl, text: owner})
	}
	return true
}

// makeRoomLocked drops a fallback that no answer has carried for long, if there are too
// many. A new address that was not steered would do more harm.
func (t *Table) makeRoomLocked() {
	if len(t.fallbacks) < maxFallbacks {
		return
	}
	oldest, oldestGiven, left := netip.Addr{}, uint32(math.MaxUint32), evictionSample
	for real, f := range t.fallbacks { // a range starts at a random place
		var given uint32
		for _, c := range f.claims {
			given = max(given, c.until-c.ttl)
		}
		if len(f.claims) > 0 && given < oldestGiven {
			oldest, oldestGiven = real, given
		}
		if left--; left == 0 {
			break
		}
	}
	if oldest.IsValid() {
		t.dropClaimsLocked(oldest, t.fallbacks[oldest], math.MaxUint32)
	}
}

// dropClaimsLocked ends the claims that would be over at the given time.
func (t *Table) dropClaimsLocked(real netip.Addr, f *fallback, at uint32) {
	f.claims = slices.DeleteFunc(f.claims, func(c claim) bool {
		if at < c.until {
			return false
		}
		t.noteLocked(entry{kind: unsteerEntry, addr: real, text: t.owners[c.owner]})
		t.queueFallbackLocked(real, f)
		return true
	})
}

func (t *Table) inSpaceLocked(addr netip.Addr) bool {
	return t.poolOf(addr).prefix.Contains(addr) || slices.ContainsFunc(t.formerPools, func(p netip.Prefix) bool { return p.Contains(addr) })
}

func (t *Table) queueFallbackLocked(real netip.Addr, f *fallback) {
	if !f.queued {
		f.queued, t.unsteered = true, append(t.unsteered, real)
		wake.Up(t.toSend)
	}
}

// eachFallback is [Table.eachSlot] for the fallbacks.
func (t *Table) eachFallback(visit func(netip.Addr, *fallback)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	visited := 0
	for real, f := range t.fallbacks { // a map may change between two steps of a range
		visit(real, f)
		if visited++; visited%pageSize == 0 {
			t.mu.Unlock()
			runtime.Gosched() // lets the waiting queries in
			t.mu.Lock()
		}
	}
}
