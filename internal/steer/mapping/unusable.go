package mapping

import (
	"net/netip"

	"github.com/portalset/portalset/internal/sys/wake"
	"github.com/portalset/portalset/setbuilder"
)

// FollowNetwork must be called when what [Surroundings.Spared] says has changed, or the
// networks of the machine that overlap a pool have. Answers carry no mapping whose real
// address is spared, or whose pool address is in such a network. That is noted in each
// slot here, so that an answer need not look it up.
func (t *Table) FollowNetwork(overlap setbuilder.Set) {
	t.locked(func() {
		if t.overlap.Len() > 0 { // the addresses that were passed over may be free to use now
			for i := range t.pools {
				t.pools[i].unvisited = t.pools[i].size()
			}
			wake.Up(t.toKeep)
		}
		t.overlap = overlap
	})
	_ = t.eachSlot(func(id slotID, s *slot) {
		if !s.state.hasMeaning() {
			return
		}
		real, wasSpared := t.slots.real(id), s.spared
		s.overlapped, s.spared = overlap.Contains(t.slots.addr(id)), t.Spared(real)
		if wasSpared && !s.spared && s.givenReal {
			t.steerGivenLocked(Given{Owner: t.owners[s.owner], Real: real})
		}
		s.givenReal = s.givenReal && s.spared
	}, nil)
}

// takeSpareLocked returns a reserved address that no network of the machine has, or noSlot.
func (t *Table) takeSpareLocked(p *pool) slotID {
	for len(p.spare) > 0 {
		id := p.spare[0]
		p.spare = p.spare[1:]
		if !t.overlap.Contains(t.slots.addr(id)) {
			return id
		}
		t.freeLocked(id)
	}
	return noSlot
}

// isSparedLocked reports whether an answer is to keep a real address, which has that slot or none.
func (t *Table) isSparedLocked(id slotID, real netip.Addr) bool {
	if id == noSlot {
		return t.Spared(real)
	}
	s := t.slots.at(id)
	s.givenReal = s.spared
	return s.spared
}
