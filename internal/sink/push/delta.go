package push

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/setbuilder"
)

// delta is a net change of entries. The value is true for one that is removed, and
// false for one that is added.
type delta map[netip.Prefix]bool

// record adds an op to the change. An op and its opposite cancel each other.
func (d delta) record(op sink.Op) {
	if remove, has := d[op.Prefix]; has && remove != op.Remove {
		delete(d, op.Prefix)
	} else {
		d[op.Prefix] = op.Remove
	}
}

// deltaBetween returns the change from held to wanted. The held entries may overlap
// and repeat.
func deltaBetween(held []netip.Prefix, wanted setbuilder.Set) delta {
	d := make(delta, len(held))
	for _, p := range held {
		d[p] = true
	}
	for p := range wanted.All() {
		d.record(sink.Op{Prefix: p})
	}
	return d
}

// ops orders the change for a target that takes one op at a time. Entries that
// nest form a group, in which the new come before the old go, so there is no
// gap. The groups that shrink the target come first, so that it never has more
// than one entry above the larger of its old and new sizes.
func (d delta) ops() []sink.Op {
	all := make([]sink.Op, 0, len(d))
	for p, remove := range d {
		all = append(all, sink.Op{Prefix: p, Remove: remove})
	}
	if len(all) < 2 {
		return all
	}
	slices.SortFunc(all, func(a, b sink.Op) int { return a.Prefix.Compare(b.Prefix) })
	var shrinking, growing []sink.Op
	for len(all) > 0 {
		size, growth := 0, 0
		for ; size < len(all) && cidr.Covers(all[0].Prefix, all[size].Prefix); size++ {
			growth += all[size].Growth()
		}
		group := all[:size]
		slices.SortStableFunc(group, func(a, b sink.Op) int { return b.Growth() - a.Growth() })
		all = all[size:]
		if growth <= 0 {
			shrinking = append(shrinking, group...)
		} else {
			growing = append(growing, group...)
		}
	}
	return append(shrinking, growing...)
}

func (d delta) touches(p netip.Prefix) bool {
	_, has := d[p]
	return has
}
