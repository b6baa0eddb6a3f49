package setbuilder

import (
	"net/netip"
	"slices"
)

const (
	// usualRun bounds the entries that one change moves or copies, in all but
	// very large sets.
	usualRun = 64
	// A run grows by runStep entries. Doubling would leave a quarter of its memory unused.
	runStep = 8
)

// maxRun is the length at which a run is split, in a set of so many runs. Since it
// rises with their number, the list of runs grows only as the square root of the
// entries. That list is what a split shifts, and what [Builder.Set] copies.
func maxRun(runs int) int { return max(usualRun, runs/usualRun) }

// Builder is a minimised set that can change. A change touches only the entries near
// it, however large the set. The zero value is empty. A Builder is not safe for
// concurrent use and must not be copied, but the sets that it returns are safe.
type Builder struct {
	set Set
	// owned is true for each run that no Set shares, and that may therefore change in
	// place.
	owned []bool
}

// NewBuilder returns a builder that starts with the entries of s.
func NewBuilder(s Set) *Builder {
	var runs [][]netip.Prefix
	for _, run := range s.runs {
		runs = appendCut(runs, run, len(runs))
	}
	return &Builder{set: Set{runs: runs, starts: startsOf(runs)}, owned: make([]bool, len(runs))}
}

func startsOf(runs [][]netip.Prefix) []netip.Addr {
	starts := make([]netip.Addr, len(runs))
	for i, run := range runs {
		starts[i] = run[0].Addr()
	}
	return starts
}

// appendCut appends run, in pieces if it is too long to follow so many others. The
// pieces are copies, or the last to stay unchanged would keep the whole in memory.
func appendCut(runs [][]netip.Prefix, run []netip.Prefix, others int) [][]netip.Prefix {
	if len(run) > 0 && len(run) < maxRun(others) {
		return append(runs, run)
	}
	for ; len(run) > 0; others++ {
		length := min(len(run), maxRun(others)/2)
		runs, run = append(runs, slices.Clone(run[:length])), run[length:]
	}
	return runs
}

// Set returns the entries as they are now. Later changes do not affect it.
func (b *Builder) Set() Set {
	clear(b.owned)
	return Set{runs: slices.Clone(b.set.runs)}
}

// Lookup returns the entry that holds addr.
func (b *Builder) Lookup(addr netip.Addr) (netip.Prefix, bool) { return b.set.Lookup(addr) }

// Overlapping returns a copy of the entries that share an address with p.
func (b *Builder) Overlapping(p netip.Prefix) Set { return fromSorted(b.set.Overlapping(p).Prefixes()) }

// Add puts p in place of the entries inside it. It reports false, and changes
// nothing, if an entry holds p already or p is invalid.
func (b *Builder) Add(p netip.Prefix) bool {
	if !p.IsValid() {
		return false
	}
	p = p.Masked()
	if end, follows := b.endBefore(p); follows {
		b.splice(end, end, p)
		return true
	}
	from, to := b.set.span(p)
	if from != to && from.index < len(b.set.runs[from.run]) && b.set.runs[from.run][from.index].Bits() <= p.Bits() {
		return false
	}
	b.splice(from, to, p)
	return true
}

// endBefore returns the end of the set, and reports whether p lies beyond it. That
// spares entries that come in order the search.
func (b *Builder) endBefore(p netip.Prefix) (end position, follows bool) {
	if len(b.set.runs) == 0 {
		return end, false
	}
	end.run = len(b.set.runs) - 1
	end.index = len(b.set.runs[end.run])
	last := b.set.runs[end.run][end.index-1]
	return end, last.Addr().Less(p.Addr()) && !last.Contains(p.Addr())
}

// Remove takes away the addresses of p, and splits an entry that is wider.
func (b *Builder) Remove(p netip.Prefix) {
	if !p.IsValid() {
		return
	}
	p = p.Masked()
	from, to := b.set.span(p)
	if from == to {
		return
	}
	var rest []netip.Prefix
	if wider, found := b.set.Lookup(p.Addr()); found && wider.Bits() < p.Bits() {
		rest = appendAround(nil, wider, Minimise(p))
	}
	b.splice(from, to, rest...)
}

// splice replaces what lies between two positions with entries.
func (b *Builder) splice(from, to position, entries ...netip.Prefix) {
	if len(b.set.runs) == 0 {
		b.set.runs, b.set.starts, b.owned = [][]netip.Prefix{nil}, []netip.Addr{{}}, []bool{true}
	}
	run := b.set.runs[from.run]
	limit, tail := maxRun(len(b.set.runs)), b.set.runs[to.run][to.index:]
	length := from.index + len(entries) + len(tail)
	if isLast := from.run == len(b.set.runs)-1; isLast && from.index == len(run) && length == limit && len(entries) == 1 {
		// Entries that come in order fill one run after another, and are never copied.
		b.set.runs = append(b.set.runs, append(make([]netip.Prefix, 0, limit-1), entries...))
		b.set.starts, b.owned = append(b.set.starts, entries[0].Addr()), append(b.owned, true)
		return
	}
	isMostlyEmpty := length < len(run) && 3*(length+runStep) < cap(run)
	if from.run == to.run && b.owned[from.run] && length <= cap(run) && !isMostlyEmpty {
		run = slices.Replace(run, from.index, to.index, entries...)
	} else {
		room := slices.Grow([]netip.Prefix(nil), max(length, min(length+runStep, limit-1)))
		run = append(append(append(room, run[:from.index]...), entries...), tail...)
	}
	if from.run == to.run && length > 0 && length < limit {
		b.set.runs[from.run], b.set.starts[from.run], b.owned[from.run] = run, run[0].Addr(), true
		return
	}
	runs := appendCut(nil, run, len(b.set.runs))
	b.set.runs = slices.Replace(b.set.runs, from.run, to.run+1, runs...)
	b.set.starts = slices.Replace(b.set.starts, from.run, to.run+1, startsOf(runs)...)
	b.owned = slices.Replace(b.owned, from.run, to.run+1, make([]bool, len(runs))...)
}
