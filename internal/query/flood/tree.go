// Package flood finds the clients that ask too often, with a tree of their
// addresses' bytes that grows only where the queries are dense. A client that is
// over the rate is called red.
package flood

import (
	"net/netip"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/match/hostset"
)

// tree counts a query at the deepest node on its client's path. With x hits in
// a window, an inner node grows the next node of that path and gives it half of
// them, and a leaf turns red. A leaf inherits nothing, so only a client's own
// queries make it red. Times are from any fixed moment.
type tree struct {
	x      uint64
	window time.Duration

	mu    sync.Mutex
	nodes nodes
}

// hit is the weight of one query. It is 2, so that half of an odd x is a whole number.
const hit = 2

func newTree(x int, window time.Duration) *tree {
	return &tree{x: uint64(x), window: window, nodes: newNodes()}
}

// count notes a query, and reports whether its client is red, and newly so.
func (t *tree) count(client netip.Addr, now time.Duration) (red, turned bool) {
	leaf := leafOf(client)
	t.mu.Lock()
	defer t.mu.Unlock()
	n := t.deepest(leaf, now)
	n.seen = now
	if now-n.since >= t.window {
		n.since, n.weight, n.red = now, 0, false
	}
	n.weight += hit
	if n.path != leaf {
		t.grow(n, leaf, now)
		return false, false
	}
	if n.weight >= hit*t.x {
		// It stays red for as long as each further x hits take less than a window.
		turned = !n.red
		n.since, n.weight, n.red = now, 0, true
	}
	return n.red, turned
}

func (t *tree) deepest(leaf path, now time.Duration) *node {
	// Once a node has grown one leaf, each neighbour gets its own at once.
	n, parent := t.find(leaf, now), t.find(leaf.cut(leaf.depth-1), now)
	if parent != nil && parent.hasLeaves {
		parent.seen = now
		if n == nil {
			return t.add(leaf, now)
		}
	}
	if n == nil {
		n = parent
	}
	for depth := leaf.depth - 2; n == nil && depth > 0; depth-- {
		n = t.find(leaf.cut(depth), now)
	}
	if n == nil {
		return t.add(leaf.cut(1), now)
	}
	return n
}

func (t *tree) grow(n *node, leaf path, now time.Duration) {
	for n.weight >= hit*t.x {
		depth, half := n.path.depth+1, hit*t.x/2
		inherited := n.weight - half
		n.weight, n.hasLeaves = half, depth == leaf.depth
		n = t.add(leaf.cut(depth), now)
		if depth < leaf.depth {
			n.weight = inherited
		}
	}
}

// find passes over a node that has had no hit for a window.
func (t *tree) find(p path, now time.Duration) *node {
	if n := t.nodes.find(p); n != nil && now-n.seen < t.window {
		return n
	}
	return nil
}

func (t *tree) add(p path, now time.Duration) *node {
	n := t.nodes.placeFor(p, now-t.window)
	*n = node{path: p, since: now, seen: now}
	return n
}

func (t *tree) isRed(client netip.Addr, now time.Duration) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := t.nodes.find(leafOf(client))
	return n != nil && n.isRedAfter(now-t.window)
}

// reds returns the red clients, less those that are exempt.
func (t *tree) reds(now time.Duration, exempt func(netip.Addr) bool) hostset.Set {
	var reds hostset.Builder
	for i := range t.nodes.buckets {
		t.mu.Lock() // for one bucket, so that no query waits
		bucket := t.nodes.buckets[i]
		t.mu.Unlock()
		for j := range bucket {
			if n := &bucket[j]; n.isRedAfter(now-t.window) && !exempt(n.path.addr()) {
				reds.Add(n.path.addr())
			}
		}
	}
	return reds.Set()
}
