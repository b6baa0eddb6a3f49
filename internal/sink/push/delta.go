package push

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/setbuilder"
)

// delta is a net change: for each entry, whether it is removed or else added.
type delta map[netip.Prefix]bool

// record lets an op cancel its opposite.
func (d delta) record(op sink.Op) {
	if remove, has := d[op.Prefix]; has && remove != op.Remove {
		delete(d, op.Prefix)
	} else {
		d[op.Prefix] = op.Remove
	}
}

// deltaBetween compares entries. Those held may overlap and repeat.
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
	slices.SortFunc(all, func(a, b sink.Op) int {
		return cmp.Or(a.Prefix.Addr().Compare(b.Prefix.Addr()), a.Prefix.Bits()-b.Prefix.Bits())
	})
	var shrinking, growing []sink.Op
	for len(all) > 0 {
		size, growth := 0, 0
		for ; size < len(all) && cidr.Covers(all[0].Prefix, all[size].Prefix); size++ {
			growth += growthBy(all[size].Remove)
		}
		group := all[:size]
		slices.SortStableFunc(group, func(a, b sink.Op) int { return growthBy(b.Remove) - growthBy(a.Remove) })
		if all = all[size:]; growth <= 0 {
			shrinking = append(shrinking, group...)
		} else {
			growing = append(growing, group...)
		}
	}
	return append(shrinking, growing...)
}

// growthBy returns what one op does to the number of entries.
func growthBy(remove bool) int {
	if remove {
		return -1
	}
	return 1
}

// batch is one call of a target's Apply.
type batch struct {
	delta delta
	done  chan struct{} // closed when it is applied, or has failed
}

func newBatch() *batch { return &batch{delta: delta{}, done: make(chan struct{})} }

func (b *batch) touches(p netip.Prefix) bool {
	if b == nil {
		return false
	}
	_, has := b.delta[p]
	return has
}
