package engine

import (
	"hash/maphash"
	"net/netip"
	"sync/atomic"
	"unsafe"
)

const (
	// maxLeaf bounds the sightings that one change of an index moves.
	maxLeaf = 256
	// maxDepth ends the splitting of a leaf whose hashes are all alike.
	maxDepth = 24
	// A leaf starts with this share of its slots used, and is replaced at the other.
	startPercent, fullPercent = 60, 85
	leastSlots                = 8
)

// hashSeed is random, so nobody can choose addresses that fall into one leaf.
var hashSeed = maphash.MakeSeed()

// index finds a portal's sightings by address. One goroutine may change it while
// any number read it without a lock.
//
// It is a binary tree over the low bits of the hash, with a small hash table in each
// leaf. Unlike one large table it never moves all its entries at once, which a query
// would have to wait for, and it takes about 17 bytes for each.
type index struct {
	root atomic.Pointer[indexNode]
}

// indexNode is a leaf if it has slots. A leaf that has been replaced never changes
// again, so whoever is still reading it finds all that it had.
type indexNode struct {
	children [2]atomic.Pointer[indexNode]
	// A hash of 0 marks an unused slot. A removal clears only the sighting, so that
	// a search goes on past it. Once a leaf is in the tree, both are written, and read
	// by others, atomically. Filling a new one with plain writes is much faster.
	hashes     []uint32
	slots      []*sighting
	used, live int
}

func hashOf(addr netip.Addr) uint32 {
	return max(1, uint32(maphash.Comparable(hashSeed, addr.As16())))
}

func newLeaf(entries int) *indexNode {
	size := leastSlots + entries*100/startPercent
	return &indexNode{hashes: make([]uint32, size), slots: make([]*sighting, size)}
}

// leafOf returns the leaf of a hash, and the place that points to it.
func (x *index) leafOf(hash uint32) (leaf *indexNode, place *atomic.Pointer[indexNode], depth int) {
	for place = &x.root; ; depth++ {
		leaf = place.Load()
		if leaf.slots != nil {
			return leaf, place, depth
		}
		place = &leaf.children[hash>>depth&1]
	}
}

func (n *indexNode) load(i int) *sighting {
	return (*sighting)(atomic.LoadPointer((*unsafe.Pointer)(unsafe.Pointer(&n.slots[i]))))
}

func (n *indexNode) store(i int, s *sighting) {
	atomic.StorePointer((*unsafe.Pointer)(unsafe.Pointer(&n.slots[i])), unsafe.Pointer(s))
}

func (n *indexNode) firstSlot(hash uint32) int { return int(uint64(hash) * uint64(len(n.slots)) >> 32) }

func (n *indexNode) nextSlot(i int) int {
	if i+1 == len(n.slots) {
		return 0
	}
	return i + 1
}

// find returns the sighting of addr, or nil.
func (x *index) find(addr netip.Addr) *sighting {
	hash := hashOf(addr)
	leaf, _, _ := x.leafOf(hash)
	s, _ := leaf.find(hash, addr)
	return s
}

func (n *indexNode) find(hash uint32, addr netip.Addr) (_ *sighting, slot int) {
	for i := n.firstSlot(hash); ; i = n.nextSlot(i) {
		switch atomic.LoadUint32(&n.hashes[i]) {
		case 0:
			return nil, 0
		case hash:
			if s := n.load(i); s != nil && s.addr() == addr {
				return s, i
			}
		}
	}
}

// add takes a sighting whose address the index does not have.
func (x *index) add(s *sighting) {
	hash := hashOf(s.addr())
	leaf, place, depth := x.leafOf(hash)
	i := leaf.freeSlot(hash)
	if atomic.SwapUint32(&leaf.hashes[i], hash) == 0 {
		leaf.used++
	}
	leaf.store(i, s)
	leaf.live++
	if 100*leaf.used > fullPercent*len(leaf.slots) {
		place.Store(leaf.replacement(depth))
	}
}

func (n *indexNode) freeSlot(hash uint32) int {
	i := n.firstSlot(hash)
	for n.slots[i] != nil {
		i = n.nextSlot(i)
	}
	return i
}

func (x *index) remove(addr netip.Addr) {
	hash := hashOf(addr)
	leaf, place, depth := x.leafOf(hash)
	if s, slot := leaf.find(hash, addr); s != nil {
		leaf.store(slot, nil)
		leaf.live--
	}
	if 8*leaf.live+4*leastSlots < len(leaf.slots) {
		place.Store(leaf.replacement(depth))
	}
}

// replacement returns a leaf of the right size for n's sightings, or a node with two.
func (n *indexNode) replacement(depth int) *indexNode {
	if n.live <= maxLeaf || depth == maxDepth {
		return n.copyOf(0, 0)
	}
	fork := &indexNode{}
	fork.children[0].Store(n.copyOf(1<<depth, 0))
	fork.children[1].Store(n.copyOf(1<<depth, 1<<depth))
	return fork
}

// copyOf returns a leaf with the sightings whose hashes have these bits under mask.
func (n *indexNode) copyOf(mask, bits uint32) *indexNode {
	isChosen := func(i int) bool { return n.slots[i] != nil && n.hashes[i]&mask == bits }
	count := 0
	for i := range n.slots {
		if isChosen(i) {
			count++
		}
	}
	leaf := newLeaf(count)
	leaf.used, leaf.live = count, count
	for i := range n.slots {
		if isChosen(i) {
			free := leaf.freeSlot(n.hashes[i])
			leaf.hashes[free], leaf.slots[free] = n.hashes[i], n.slots[i]
		}
	}
	return leaf
}

// all yields, once each, the sightings that are there from the first to the last.
// It may yield those that come or go meanwhile.
func (x *index) all(yield func(*sighting) bool) { x.root.Load().each(yield) }

func (n *indexNode) each(yield func(*sighting) bool) (more bool) {
	if n.slots == nil {
		return n.children[0].Load().each(yield) && n.children[1].Load().each(yield)
	}
	for i := range n.slots {
		if s := n.load(i); s != nil && !yield(s) {
			return false
		}
	}
	return true
}

// sample yields the few sightings that share a leaf with addr, which are as good as random.
func (x *index) sample(addr netip.Addr, yield func(*sighting) bool) {
	leaf, _, _ := x.leafOf(hashOf(addr))
	leaf.each(yield)
}
