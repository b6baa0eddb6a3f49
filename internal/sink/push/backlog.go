package push

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/cidr"
)

// backlog is a change that is too large to make a new address wait behind it, such as
// the refill of an empty target. It goes out in portions, and the part that an answer
// waits for goes first. The zero value is empty.
type backlog struct {
	groups []group // in the order of their addresses; one that has been taken has no ops
	left   int     // the groups that have not been taken
	// No group before these is left, of those that shrink the target and of all.
	nextShrinking, next int
}

// nextBatch returns the changes to apply now: those that the offers need, and about
// portion more. It keeps the rest of pending for later. Under a limit, all that shrinks
// the target goes at once, since the target has no room for a new entry before that.
func (b *backlog) nextBatch(pending delta, offers []shaping.Offer, portion int, limited bool) (batch delta) {
	batch = pending
	switch {
	case portion > 0 && len(pending) > portion:
		b.absorb(pending)
		batch = delta{}
	case b.left == 0:
		return batch
	default:
		// A pending change starts from what the backlog leaves, so the two go together.
		for _, op := range pending.unordered() {
			b.takeOverlapping(op.Prefix, batch)
		}
	}
	for _, o := range offers {
		b.takeOverlapping(cidr.Host(o.Addr), batch)
	}
	full := len(batch) + portion
	for ; b.nextShrinking < len(b.groups) && (limited || len(batch) < full); b.nextShrinking++ {
		if b.groups[b.nextShrinking].growth < 0 {
			b.take(b.nextShrinking, batch)
		}
	}
	for ; b.next < len(b.groups) && len(batch) < full; b.next++ {
		b.take(b.next, batch)
	}
	if b.left == 0 {
		*b = backlog{}
	}
	return batch
}

// absorb adds pending to the backlog, and changes it in doing so.
func (b *backlog) absorb(pending delta) {
	for i := range b.groups {
		b.take(i, pending)
	}
	groups := pending.groups()
	*b = backlog{groups: groups, left: len(groups)}
}

func (b *backlog) take(i int, batch delta) {
	if b.groups[i].ops == nil {
		return
	}
	for _, op := range b.groups[i].ops {
		batch.record(op)
	}
	b.groups[i].ops = nil
	b.left--
}

func (b *backlog) takeOverlapping(p netip.Prefix, batch delta) {
	for i := b.firstFrom(p.Addr()); i < len(b.groups) && b.groups[i].span.Overlaps(p); i++ {
		b.take(i, batch)
	}
}

// touches reports whether a change that is still to go out lies over addr.
func (b *backlog) touches(addr netip.Addr) bool {
	i := b.firstFrom(addr)
	return i < len(b.groups) && b.groups[i].span.Contains(addr) && b.groups[i].ops != nil
}

// firstFrom returns the index of the group that spans addr, or else of the next one.
func (b *backlog) firstFrom(addr netip.Addr) int {
	i, _ := slices.BinarySearchFunc(b.groups, addr, func(g group, addr netip.Addr) int {
		if g.span.Contains(addr) {
			return 0
		}
		return g.span.Addr().Compare(addr)
	})
	return i
}
