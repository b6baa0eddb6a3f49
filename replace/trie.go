package replace

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/setbuilder"
)

// trie aggregates and collapses the values of one key as they come and go. It
// is a path-compressed binary trie whose leaves are disjoint prefixes. Each node
// sums up its subtree, so a change costs one walk from the root.
type trie struct {
	root    *node
	keyBits int
	tiers   []setbuilder.Tier
}

type node struct {
	prefix   netip.Prefix
	children [2]*node // both set, or neither
	count    uint64   // addresses covered, with the buckets claimed inside; kept only within a bucket
	full     bool     // prefix is covered
	solid    bool     // prefix is covered by leaves, with no bucket claimed
}

// summary describes n as seen from a parent whose prefix length is above. filled is
// the length of the prefix that n covers completely, or -1 if there is none, and count
// is its number of addresses. A bucket may lie on the compressed edge between the
// parent and n, so buckets are claimed here.
func (t *trie) summary(n *node, above int) (filled int, count uint64) {
	filled, count = -1, n.count
	if n.full {
		filled = n.prefix.Bits()
	}
	for _, tier := range t.tiers {
		if above < tier.Bits && tier.Bits <= n.prefix.Bits() && count >= tier.Threshold {
			filled, count = tier.Bits, cidr.Count(netip.PrefixFrom(n.prefix.Addr(), tier.Bits))
		}
	}
	return filled, count
}

// recount updates n after a change in the child on that side. Above the buckets, that
// child alone usually decides, which saves fetching the other from memory.
func (t *trie) recount(n *node, side int) *node {
	length := n.prefix.Bits()
	if len(t.tiers) == 0 || length < t.tiers[len(t.tiers)-1].Bits {
		if filled, _ := t.summary(n.children[side], length); filled != length+1 {
			n.full, n.solid = false, false
			return n
		}
	}
	lowFilled, lowCount := t.summary(n.children[0], length)
	highFilled, highCount := t.summary(n.children[1], length)
	n.full = lowFilled == length+1 && highFilled == length+1
	n.count = cidr.AddCounts(lowCount, highCount)
	n.solid = true
	for _, child := range n.children {
		n.solid = n.solid && child.solid && child.prefix.Bits() == length+1
	}
	return n
}

// add inserts p, which must not be wider than a leaf that it overlaps.
func (t *trie) add(p netip.Prefix) { t.root = t.addBelow(t.root, p) }

func (t *trie) addBelow(n *node, p netip.Prefix) *node {
	if n != nil && cidr.Covers(n.prefix, p) {
		if n.children[0] == nil {
			return n
		}
		side := bitAt(p.Addr(), n.prefix.Bits())
		n.children[side] = t.addBelow(n.children[side], p)
		return t.recount(n, side)
	}
	leaf := &node{prefix: p, count: cidr.Count(p), full: true, solid: true}
	if n == nil {
		return leaf
	}
	fork := &node{prefix: cidr.Widen(p.Addr(), cidr.CommonBits(p.Addr(), n.prefix.Addr()))}
	side := bitAt(p.Addr(), fork.prefix.Bits())
	fork.children[side], fork.children[1-side] = leaf, n
	return t.recount(fork, side)
}

// remove deletes the leaf p, if there is one.
func (t *trie) remove(p netip.Prefix) { t.root = t.removeBelow(t.root, p) }

func (t *trie) removeBelow(n *node, p netip.Prefix) *node {
	if n == nil || n.prefix == p {
		return nil
	}
	if n.children[0] == nil || !cidr.Covers(n.prefix, p) {
		return n
	}
	side := bitAt(p.Addr(), n.prefix.Bits())
	if n.children[side] = t.removeBelow(n.children[side], p); n.children[side] == nil {
		return n.children[1-side]
	}
	return t.recount(n, side)
}

// appendValues appends, in order, the finished values that overlap region.
func (t *trie) appendValues(dst []netip.Prefix, region netip.Prefix) []netip.Prefix {
	t.walkFilled(t.root, -1, region, func(filled netip.Prefix) { dst = t.appendPieces(dst, filled, region) })
	return dst
}

// appendPieces splits filled into values narrower than the key, and appends those that
// overlap region.
func (t *trie) appendPieces(dst []netip.Prefix, filled, region netip.Prefix) []netip.Prefix {
	from := len(dst)
	dst = cidr.AppendNarrower(dst, filled, t.keyBits)
	kept := slices.DeleteFunc(dst[from:], func(piece netip.Prefix) bool { return !piece.Overlaps(region) })
	return dst[:from+len(kept)]
}

// filledAround returns the widest filled prefix that holds host, if any does.
func (t *trie) filledAround(host netip.Prefix) netip.Prefix {
	addr := host.Addr()
	for n, above := t.root, -1; n != nil; n, above = n.children[bitAt(addr, n.prefix.Bits())], n.prefix.Bits() {
		if filled, _ := t.summary(n, above); filled >= 0 {
			if around := cidr.Widen(n.prefix.Addr(), filled); around.Contains(addr) {
				return around
			}
			break
		}
		if !n.prefix.Contains(addr) {
			break
		}
	}
	return netip.Prefix{}
}

// isSolid reports whether leaves alone cover all of p.
func (t *trie) isSolid(p netip.Prefix) bool {
	for n := t.root; n != nil && cidr.Covers(n.prefix, p); n = n.children[bitAt(p.Addr(), n.prefix.Bits())] {
		if n.solid || n.prefix == p {
			return n.solid
		}
	}
	return false
}

// walkFilled visits the widest filled prefixes that overlap region.
func (t *trie) walkFilled(n *node, above int, region netip.Prefix, visit func(netip.Prefix)) {
	if n == nil {
		return
	}
	if filled, _ := t.summary(n, above); filled >= 0 {
		if p := cidr.Widen(n.prefix.Addr(), filled); p.Overlaps(region) {
			visit(p)
		}
		return
	}
	if n.prefix.Overlaps(region) {
		t.walkFilled(n.children[0], n.prefix.Bits(), region, visit)
		t.walkFilled(n.children[1], n.prefix.Bits(), region, visit)
	}
}

// bitAt returns the bit of addr that follows its first i bits.
func bitAt(addr netip.Addr, i int) int {
	i += 128 - addr.BitLen()
	return int(addr.As16()[i/8]>>(7-i%8)) & 1
}
