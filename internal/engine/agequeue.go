package engine

import (
	"container/heap"
	"slices"
)

// ageQueue finds the least recently seen address. It is a heap, ordered by the
// lastSeen that each sighting had when it was queued. A repeat does not update
// it, since that would need a lock. Instead, a sighting that has been seen again
// is queued anew when it comes to the top.
type ageQueue []queued

type queued struct {
	seen     int64
	sighting *sighting
}

func (q *ageQueue) Len() int           { return len(*q) }
func (q *ageQueue) Less(i, j int) bool { return (*q)[i].seen < (*q)[j].seen }
func (q *ageQueue) Swap(i, j int)      { (*q)[i], (*q)[j] = (*q)[j], (*q)[i] }
func (q *ageQueue) Push(item any)      { *q = append(*q, item.(queued)) }

func (q *ageQueue) Pop() any {
	last := len(*q) - 1
	(*q)[last] = queued{}
	*q = (*q)[:last]
	return nil
}

func (q *ageQueue) push(s *sighting) {
	// heap.Push would allocate for its interface argument.
	*q = append(*q, queued{s.lastSeen.Load(), s})
	heap.Fix(q, len(*q)-1)
}

// pop removes the oldest sighting that is not gone. There must be one.
func (q *ageQueue) pop() *sighting {
	// The bound ends the search when queries renew addresses as fast as it goes.
	for renewals := 2 * len(*q); ; renewals-- {
		top := (*q)[0]
		seen := top.sighting.lastSeen.Load()
		if seen != gone && seen != top.seen && renewals > 0 {
			(*q)[0].seen = seen
			heap.Fix(q, 0)
			continue
		}
		heap.Pop(q)
		if seen != gone {
			return top.sighting
		}
	}
}

// compact drops the removed sightings, once they outnumber the others.
func (q *ageQueue) compact(live int) {
	if len(*q) > 2*live {
		*q = slices.Clone(slices.DeleteFunc(*q, func(item queued) bool { return item.sighting.lastSeen.Load() == gone }))
		heap.Init(q)
	}
}
