package setbuilder

import (
	"container/heap"
	"net/netip"

	"go4.org/netipx"
)

// unitedRun is the length of a union's runs. One slice that grew to the whole result
// would leave several times its size in garbage.
const unitedRun = 1 << 13

// Union returns the minimised entries of all the sets. Entries that a wider
// one hides are skipped by binary search, so they cost next to nothing.
func Union(sets ...Set) Set {
	var pending runHeap
	var last Set
	for _, s := range sets {
		if len(s.runs) > 0 {
			pending = append(pending, s.runs...)
			last = s
		}
	}
	if len(pending) == len(last.runs) {
		return last
	}
	heap.Init(&pending)
	var full [][]netip.Prefix
	var united []netip.Prefix
	for len(pending) > 0 {
		run := pending[0]
		if n := len(united); n > 0 && united[n-1].Contains(run[0].Addr()) {
			run = run[countUpTo(run, netipx.PrefixLastIP(united[n-1])):]
		} else {
			if len(united) == unitedRun {
				full, united = append(full, united), make([]netip.Prefix, 0, unitedRun)
			}
			united = append(united, run[0])
			run = run[1:]
		}
		pending[0] = run
		if len(run) == 0 {
			heap.Pop(&pending)
		} else {
			heap.Fix(&pending, 0)
		}
	}
	return Set{runs: append(full, united)}
}

// runHeap orders runs by their first entry.
type runHeap [][]netip.Prefix

func (h *runHeap) Len() int           { return len(*h) }
func (h *runHeap) Less(i, j int) bool { return compare((*h)[i][0], (*h)[j][0]) < 0 }
func (h *runHeap) Swap(i, j int)      { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *runHeap) Push(run any)       { *h = append(*h, run.([]netip.Prefix)) }
func (h *runHeap) Pop() any           { *h = (*h)[:len(*h)-1]; return nil }

// Subtract removes the addresses of holes. An entry with a hole in it is split
// into the fewest prefixes that cover the rest; other entries stay as they are.
func (s Set) Subtract(holes Set) Set {
	var runs [][]netip.Prefix
	for _, run := range s.runs {
		if run = subtractFromRun(run, holes); len(run) > 0 {
			runs = append(runs, run)
		}
	}
	return Set{runs: runs}
}

// subtractFromRun returns run itself where no hole touches it.
func subtractFromRun(run []netip.Prefix, holes Set) []netip.Prefix {
	start, _ := holes.span(run[0])
	_, end := holes.span(run[len(run)-1])
	if start == end {
		return run
	}
	var rest []netip.Prefix
	copied := 0
	for i, p := range run {
		if from, to := holes.span(p); from != to {
			rest = appendAround(append(rest, run[copied:i]...), p, holes.Overlapping(p))
			copied = i + 1
		}
	}
	if copied == 0 {
		return run
	}
	return append(rest, run[copied:]...)
}

// appendAround appends the parts of p between the holes, which all overlap it.
func appendAround(dst []netip.Prefix, p netip.Prefix, holes Set) []netip.Prefix {
	next := p.Addr()
	for hole := range holes.All() {
		if next.Less(hole.Addr()) {
			dst = netipx.IPRangeFrom(next, hole.Addr().Prev()).AppendPrefixes(dst)
		}
		if next = netipx.PrefixLastIP(hole).Next(); !p.Contains(next) {
			return dst
		}
	}
	return netipx.IPRangeFrom(next, netipx.PrefixLastIP(p)).AppendPrefixes(dst)
}

// Diff returns the entries to add to s and to remove from it to get next. It
// compares entries, as a router holds them, and not covered addresses.
func (s Set) Diff(next Set) (added, removed Set) {
	return next.entriesNotIn(s), s.entriesNotIn(next)
}

func (s Set) entriesNotIn(other Set) Set {
	var missing []netip.Prefix
	others := other.Prefixes()
	for p := range s.All() {
		for len(others) > 0 && compare(others[0], p) < 0 {
			others = others[1:]
		}
		if len(others) == 0 || others[0] != p {
			missing = append(missing, p)
		}
	}
	return fromSorted(missing)
}
