package setbuilder

import (
	"container/heap"
	"net/netip"
	"slices"

	"go4.org/netipx"
)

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
	var united runWriter
	for len(pending) > 0 {
		run := pending[0]
		switch {
		case united.last.Contains(run[0].Addr()):
			run = run[countUpTo(run, netipx.PrefixLastIP(united.last)):]
		case len(run) >= sharedRun && pending.firstLiesApart():
			united.share(run)
			run = nil
		default:
			united.add(run[0])
			run = run[1:]
		}
		pending[0] = run
		if len(run) == 0 {
			heap.Pop(&pending)
		} else {
			heap.Fix(&pending, 0)
		}
	}
	return united.set()
}

const (
	// sharedRun is the length from which Union passes a run on without a copy.
	sharedRun = 1024
	// longRun bounds the runs that are written entry by entry. One slice that grew
	// to a million entries would leave four times its size as garbage.
	longRun = 4096
)

// runWriter builds a set from entries that come in order.
type runWriter struct {
	runs [][]netip.Prefix
	open []netip.Prefix
	last netip.Prefix
}

func (w *runWriter) add(p netip.Prefix) {
	if len(w.open) == longRun {
		w.runs, w.open = append(w.runs, w.open), make([]netip.Prefix, 0, longRun)
	}
	w.open, w.last = append(w.open, p), p
}

func (w *runWriter) share(run []netip.Prefix) {
	if len(w.open) > 0 {
		w.runs = append(w.runs, slices.Clone(w.open)) // most of open may be spare
	}
	w.runs, w.open, w.last = append(w.runs, run), w.open[:0], run[len(run)-1]
}

func (w *runWriter) set() Set {
	if len(w.open) == 0 {
		return Set{runs: w.runs}
	}
	return Set{runs: append(w.runs, w.open)}
}

// runHeap orders runs by their first entry.
type runHeap [][]netip.Prefix

func (h *runHeap) Len() int           { return len(*h) }
func (h *runHeap) Less(i, j int) bool { return compare((*h)[i][0], (*h)[j][0]) < 0 }
func (h *runHeap) Swap(i, j int)      { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *runHeap) Push(run any)       { *h = append(*h, run.([]netip.Prefix)) }
func (h *runHeap) Pop() any           { *h = (*h)[:len(*h)-1]; return nil }

// firstLiesApart reports whether all other runs start after the first one's last entry does.
func (h *runHeap) firstLiesApart() bool {
	runs := *h
	last := runs[0][len(runs[0])-1]
	return (len(runs) < 2 || compare(last, runs[1][0]) < 0) && (len(runs) < 3 || compare(last, runs[2][0]) < 0)
}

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
