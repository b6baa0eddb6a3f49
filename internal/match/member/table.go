package member

import (
	"math/bits"
	"slices"
)

// maxScan is the longest run of keys that is scanned without a jump table.
const maxScan = 32

// table holds sorted keys, and jump tables that lead to a short run of them. In a
// large set, cache misses decide the cost of a look-up. This takes two or three, where
// a binary search takes ten.
type table[K key[K]] struct {
	keys  []K       // in strictly ascending order
	jumps []jump[K] // jumps[0] covers all the keys
	slots []slot
}

// jump divides a run of keys among slots, by the bits after their common prefix.
type jump[K key[K]] struct {
	first       K
	slots       uint32 // the index of its first slot; an extra slot marks the end of the last
	skip, width uint8  // the length of the common prefix, and the bits that choose a slot
}

type slot struct {
	start uint32 // the index of its first key
	jump  uint32 // a further jump, if it has over maxScan keys; real addresses come in clusters
}

func newTable[K key[K]](keys []K) table[K] {
	t := table[K]{keys: keys}
	t.divide(0, uint32(len(keys)))
	t.jumps, t.slots = slices.Clone(t.jumps), slices.Clone(t.slots) // drops the spare capacity
	return t
}

// divide adds a jump for keys[from:to] and returns its index, or 0 if they need none.
func (t *table[K]) divide(from, to uint32) uint32 {
	if to-from <= maxScan {
		return 0
	}
	// The width gives 8 to 16 keys per slot. The keys are distinct, so at least that
	// many bits follow their common prefix.
	j := jump[K]{first: t.keys[from], slots: uint32(len(t.slots)), width: uint8(bits.Len32(to-from)) - 4}
	j.skip = j.first.sharedBits(t.keys[to-1])
	place, end := uint32(len(t.jumps)), j.slots+1<<j.width
	t.jumps, t.slots = append(t.jumps, j), append(t.slots, make([]slot, 1<<j.width+1)...)
	for _, k := range t.keys[from:to] {
		t.slots[j.slots+k.digit(j.skip, j.width)+1].start++
	}
	t.slots[j.slots].start = from
	for i := j.slots; i < end; i++ {
		t.slots[i+1].start += t.slots[i].start
		inner := t.divide(t.slots[i].start, t.slots[i+1].start)
		t.slots[i].jump = inner
	}
	return place
}

// rank returns how many keys are at most k.
func (t *table[K]) rank(k K) uint32 {
	from, to := uint32(0), uint32(len(t.keys))
	for next := uint32(0); to-from > maxScan; {
		j := &t.jumps[next]
		if k.sharedBits(j.first) < j.skip {
			if k.less(j.first) {
				return from
			}
			return to
		}
		i := j.slots + k.digit(j.skip, j.width)
		from, to, next = t.slots[i].start, t.slots[i+1].start, t.slots[i].jump
	}
	return to - k.countAbove(t.keys[from:to])
}
