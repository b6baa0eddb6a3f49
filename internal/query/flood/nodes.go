package flood

import (
	"hash/maphash"
	"net/netip"
	"time"
)

// path names a node: the first bytes of an address.
type path struct {
	bytes [16]byte // zero past depth
	depth uint8
	isV4  bool
}

func leafOf(client netip.Addr) path {
	client = client.Unmap()
	if client.Is4() {
		raw := client.As4()
		return path{[16]byte{raw[0], raw[1], raw[2], raw[3]}, 4, true}
	}
	return path{client.As16(), 16, false}
}

func (p path) cut(depth uint8) path {
	clear(p.bytes[depth:])
	p.depth = depth
	return p
}

func (p path) addr() netip.Addr {
	if p.isV4 {
		return netip.AddrFrom4([4]byte(p.bytes[:4]))
	}
	return netip.AddrFrom16(p.bytes)
}

type node struct {
	path      path // zero in a free place
	red       bool
	hasLeaves bool
	weight    uint64        // of the hits in its window
	since     time.Duration // the start of that window
	seen      time.Duration // the last hit
}

func (n *node) isRedAfter(cutoff time.Duration) bool { return n.red && n.since > cutoff }

// The tree has room for 65,536 nodes, in 3 MiB.
const (
	bucketCount = 8192
	bucketSize  = 8
)

// nodes is a hash table that never grows: a new node takes an old one's place.
// A node is found by its path, so it outlives the loss of those above it.
type nodes struct {
	seed    maphash.Seed // random, so that no sender can aim at a bucket
	buckets *[bucketCount][bucketSize]node
}

func newNodes() nodes { return nodes{maphash.MakeSeed(), new([bucketCount][bucketSize]node)} }

func (ns nodes) bucketOf(p path) *[bucketSize]node {
	return &ns.buckets[maphash.Comparable(ns.seed, p)%bucketCount]
}

func (ns nodes) find(p path) *node {
	bucket := ns.bucketOf(p)
	for i := range bucket {
		if bucket[i].path == p {
			return &bucket[i]
		}
	}
	return nil
}

// placeFor returns p's own place or a free one, or else that of the node which
// has been idle longest. Red ones go last.
func (ns nodes) placeFor(p path, cutoff time.Duration) *node {
	bucket := ns.bucketOf(p)
	victim := &bucket[0]
	for i := range bucket {
		n := &bucket[i]
		if n.path == p || n.path.depth == 0 { // places fill in order, and are never freed
			return n
		}
		if red, victimRed := n.isRedAfter(cutoff), victim.isRedAfter(cutoff); red == victimRed && n.seen < victim.seen || victimRed && !red {
			victim = n
		}
	}
	return victim
}
