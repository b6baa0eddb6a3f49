package setbuilder

import (
	"net/netip"
	"slices"
	"sort"

	"github.com/portalset/portalset/internal/match/cidr"
)

// The entries form a compressed trie. A cut is a choice of nodes that covers every
// entry once, and each chosen node is one line of the result. A cut costs the
// addresses that it covers, plus a price for each line. For a given price, one walk
// finds the cheapest cut, and bisection finds the price at which its lines come
// nearest to the limit. The best cost is not convex in the number of lines, so that
// cut may not be the best. It does give a lower bound, which lets the dynamic
// programme in fitexact.go skip nearly all of its work.

const (
	exactUpTo = 10_000
	// bisections give the price to one part in 2^24.
	bisections = 24
)

// fitter fits one family.
type fitter struct {
	set    Set
	ends   []int32 // for each run of set, the entries up to its end
	avoid  Set
	widest int
	root   *cut
}

// cut is a node of the trie: the narrowest prefix around the entries from:to. Its
// children are made on first use, since a fit seldom goes deep.
type cut struct {
	children *[2]cut
	from, to int32
	hostBits uint8
	allowed  bool // the options allow its prefix as a line

	// These fields describe the cheapest cut below the node, at the last price
	// evaluated.
	split      bool
	splitCheap bool // it was split at the lower price of the bisection
	lines      int32
	total      amount // addresses, and the price of the lines
}

func newFitter(set, avoid Set, widest int) *fitter {
	f := &fitter{set: set, avoid: avoid, widest: widest}
	var count int32
	for _, run := range set.runs {
		count += int32(len(run))
		f.ends = append(f.ends, count)
	}
	if count > 0 {
		f.root = new(f.newCut(0, count, false))
	}
	return f
}

// entry finds an entry by its place. A copy of all of them would be quicker to
// index, but would take more memory than the rest of most fits.
func (f *fitter) entry(i int32) netip.Prefix {
	at, _ := slices.BinarySearch(f.ends, i+1)
	run := f.set.runs[at]
	return run[len(run)-int(f.ends[at]-i)]
}

func (f *fitter) newCut(from, to int32, insideAllowed bool) cut {
	first := f.entry(from)
	length := first.Bits()
	if to-from > 1 {
		length = cidr.CommonBits(first.Addr(), f.entry(to-1).Addr())
	}
	c := cut{from: from, to: to, hostBits: uint8(first.Addr().BitLen() - length), allowed: insideAllowed || to-from == 1}
	if !c.allowed && length >= f.widest {
		start, end := f.avoid.span(f.prefixOf(&c))
		c.allowed = start == end
	}
	return c
}

func (f *fitter) prefixOf(c *cut) netip.Prefix {
	addr := f.entry(c.from).Addr()
	return cidr.Widen(addr, addr.BitLen()-int(c.hostBits))
}

func (c *cut) size() amount { return powerOfTwo(int(c.hostBits) + fractionBits) }
func (c *cut) isLeaf() bool { return c.to-c.from == 1 }

func (f *fitter) halvesOf(c *cut) [2]cut {
	addr := f.entry(c.from).Addr()
	lowHalf := cidr.Widen(addr, addr.BitLen()-int(c.hostBits)+1)
	middle := c.from + int32(sort.Search(int(c.to-c.from), func(i int) bool { return !lowHalf.Contains(f.entry(c.from + int32(i)).Addr()) }))
	return [2]cut{f.newCut(c.from, middle, c.allowed), f.newCut(middle, c.to, c.allowed)}
}

func (f *fitter) childrenOf(c *cut) (low, high *cut) {
	if c.children == nil {
		c.children = new(f.halvesOf(c))
	}
	return &c.children[0], &c.children[1]
}

// worthSplitting reports whether a second line could pay for itself in c.
func (c *cut) worthSplitting(price amount) bool {
	return !c.allowed || !c.isLeaf() && price.less(c.size())
}

// evaluate finds the cheapest cut below c, and of those the one with the fewest lines.
func (f *fitter) evaluate(c *cut, price amount) {
	c.split, c.lines, c.total = false, 1, c.size().plus(price)
	if !c.worthSplitting(price) {
		return
	}
	low, high := f.childrenOf(c)
	f.evaluate(low, price)
	f.evaluate(high, price)
	if apart := low.total.plus(high.total); !c.allowed || apart.less(c.total) {
		c.split, c.lines, c.total = true, low.lines+high.lines, apart
	}
}

func (f *fitter) linesAt(price amount) int {
	f.evaluate(f.root, price)
	return int(f.root.lines)
}

// least returns the fewest lines that any fit has.
func (f *fitter) least() int {
	if f.root == nil {
		return 0
	}
	return f.leastBelow(*f.root)
}

// leastBelow keeps none of the nodes that it visits. They can be as many as the
// entries, and are of no further use if the limit is too small.
func (f *fitter) leastBelow(c cut) int {
	if c.allowed {
		return 1
	}
	halves := f.halvesOf(&c)
	return f.leastBelow(halves[0]) + f.leastBelow(halves[1])
}

// fit returns the best fit. limit must be at least f.least().
func (f *fitter) fit(limit int) []netip.Prefix {
	if f.set.Len() <= limit {
		return f.set.Prefixes()
	}
	// The lowest price only breaks ties, so its cut covers no other address.
	lowest := amount{low: 1}
	if f.set.mergesInto(limit) && f.linesAt(lowest) <= limit {
		return f.appendFilled(nil, f.root, lowest, new(0))
	}
	cheap, costly := f.bracket(limit)
	if limit > exactUpTo {
		if near, isNear := f.nearBest(limit, cheap, costly); isNear {
			return near
		}
	}
	return f.best(limit, costly)
}

// bracket returns two close prices, of which only the costly one meets the limit.
func (f *fitter) bracket(limit int) (cheap, costly amount) {
	costly = f.root.size()
	for f.linesAt(costly.shifted(1)) <= limit {
		costly = costly.shifted(1)
	}
	cheap = costly.shifted(1)
	for range bisections {
		if price := cheap.plus(costly).shifted(1); f.linesAt(price) <= limit {
			costly = price
		} else {
			cheap = price
		}
	}
	return cheap, costly
}

// nearBest spends the lines that the costly cut leaves over on the splits of the
// cheap one, and reports whether that is within 0.1% of the lower bound.
func (f *fitter) nearBest(limit int, cheap, costly amount) (lines []netip.Prefix, isNear bool) {
	f.evaluate(f.root, cheap)
	f.root.markCheap()
	spare := limit - f.linesAt(costly)
	lines = f.appendFilled(nil, f.root, costly, &spare)
	charged := costly.times(limit)
	var covered amount
	for _, p := range lines {
		covered = covered.plus(powerOfTwo(p.Addr().BitLen() - p.Bits() + fractionBits))
	}
	return lines, !f.root.total.less(covered.minus(covered.shifted(10)).plus(charged))
}

func (c *cut) markCheap() {
	c.splitCheap = c.split
	if c.split {
		c.children[0].markCheap()
		c.children[1].markCheap()
	}
}

// appendFilled appends the cut that was evaluated at price, split further while
// there are spare lines.
func (f *fitter) appendFilled(dst []netip.Prefix, c *cut, price amount, spare *int) []netip.Prefix {
	if !c.split && c.splitCheap && *spare > 0 {
		low, high := f.evaluatedChildren(c, price)
		if more := int(low.lines+high.lines) - 1; more <= *spare {
			c.split, *spare = true, *spare-more
		} else {
			lines := *spare + 1
			c.split, c.lines, *spare = true, low.lines+high.lines, 0
			return f.appendPart(dst, c, lines)
		}
	}
	if !c.split {
		return append(dst, f.prefixOf(c))
	}
	return f.appendFilled(f.appendFilled(dst, &c.children[0], price, spare), &c.children[1], price, spare)
}

// appendPart follows the cut below c for as many lines as it may have.
func (f *fitter) appendPart(dst []netip.Prefix, c *cut, lines int) []netip.Prefix {
	if !c.split || lines == 1 {
		return append(dst, f.prefixOf(c))
	}
	lowLines := min(int(c.children[0].lines), lines-1)
	return f.appendPart(f.appendPart(dst, &c.children[0], lowLines), &c.children[1], lines-lowLines)
}

// evaluatedChildren returns c's children, evaluated at price. c itself must already
// be.
func (f *fitter) evaluatedChildren(c *cut, price amount) (low, high *cut) {
	low, high = f.childrenOf(c)
	if !c.worthSplitting(price) {
		f.evaluate(low, price)
		f.evaluate(high, price)
	}
	return low, high
}
