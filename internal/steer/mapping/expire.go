package mapping

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/sys/wake"
)

// sweep starts the hour of each mapping that is no longer in use, and removes all whose
// hour is over.
func (t *Table) sweep() {
	var former []netip.Prefix
	t.locked(func() { former = slices.Clone(t.formerPools) })
	unused, isMapped := slices.Clone(former), map[uint32]bool{}
	_ = t.eachSlot(func(id slotID, s *slot) {
		addr := t.slots.addr(id)
		unused = slices.DeleteFunc(unused, func(p netip.Prefix) bool { return p.Contains(addr) })
		if s.state != ready && s.state != recorded && s.state != doubtful {
			return
		}
		switch until := s.until.Load(); {
		case s.state != doubtful && t.isInUseLocked(id, isMapped):
			s.until.Store(0)
		case until == 0:
			s.until.Store(t.afterGrace(engine.MappedTTL))
		case t.now() < until:
		case s.state == doubtful:
			t.freeLocked(id)
		case s.state == ready:
			t.slots.unlink(id, leaving)
			t.unsent = append(t.unsent, id)
			wake.Up(t.toSend)
		}
	}, nil)
	t.eachFallback(func(real netip.Addr, f *fallback) { t.dropClaimsLocked(real, f, t.now()) })

	dropped := false
	t.locked(func() {
		// A fallback is steered only while there is some pool.
		if dropped = len(unused) > 0 && (len(t.fallbacks) == 0 || t.pools[0].prefix.IsValid()); dropped {
			t.formerPools = slices.DeleteFunc(t.formerPools, func(p netip.Prefix) bool { return slices.Contains(unused, p) })
			t.mustRewrite = true
		}
	})
	if dropped {
		t.Wake()
	}
	wake.Up(t.toKeep)
}

// isInUseLocked reports whether an answer could give the slot's address at any moment.
// It keeps in isMapped what it has found out about each owner.
func (t *Table) isInUseLocked(id slotID, isMapped map[uint32]bool) bool {
	addr, owner := t.slots.addr(id), t.slots.at(id).owner
	portal := firstPortal(t.owners[owner])
	if _, known := isMapped[owner]; !known {
		isMapped[owner] = t.policy.MapsPortal(portal)
	}
	return isMapped[owner] && !t.slots.at(id).overlapped && t.poolOf(addr).prefix.Contains(addr) && t.Learned(portal, t.slots.real(id))
}
