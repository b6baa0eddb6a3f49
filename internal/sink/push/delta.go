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

// group is the ops of entries that nest. The new come before the old go, so there is no
// gap. Groups do not overlap, and so can be applied in any order.
type group struct {
	span   netip.Prefix // the widest of the entries
	ops    []sink.Op
	growth int // what it does to the number of entries
}

// groups returns the change in the order of its addresses.
func (d delta) groups() []group {
	all, groups := d.unordered(), make([]group, 0, len(d))
	slices.SortFunc(all, func(a, b sink.Op) int { return a.Prefix.Compare(b.Prefix) })
	for len(all) > 0 {
		g, size := group{span: all[0].Prefix}, 0
		for ; size < len(all) && cidr.Covers(g.span, all[size].Prefix); size++ {
			g.growth += all[size].Growth()
		}
		g.ops, all = all[:size], all[size:]
		slices.SortStableFunc(g.ops, func(a, b sink.Op) int { return b.Growth() - a.Growth() })
		groups = append(groups, g)
	}
	return groups
}

func (d delta) unordered() []sink.Op {
	all := make([]sink.Op, 0, len(d))
	for p, remove := range d {
		all = append(all, sink.Op{Prefix: p, Remove: remove})
	}
	return all
}

// ops orders the change for a target that takes one op at a time. The groups that
// shrink the target come first, so that it never has more than one entry above the
// larger of its old and new sizes.
func (d delta) ops() []sink.Op {
	if len(d) < 2 {
		return d.unordered()
	}
	ops, groups := make([]sink.Op, 0, len(d)), d.groups()
	for _, growing := range []bool{false, true} {
		for _, g := range groups {
			if (g.growth > 0) == growing {
				ops = append(ops, g.ops...)
			}
		}
	}
	return ops
}

func (d delta) touches(p netip.Prefix) bool {
	_, has := d[p]
	return has
}
