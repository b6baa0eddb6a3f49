package fast

import (
	"hash/maphash"
	"sync"
)

const (
	shardCount = 32
	// slotSize is about what a key costs in a map, besides its bytes.
	slotSize = 64
)

// Table is a map that holds a bounded number of bytes. To make room, it drops entries at
// random. It is safe for concurrent use.
type Table[V any] struct {
	seed   maphash.Seed
	room   int // of each shard
	shards [shardCount]shard[V]
}

type shard[V any] struct {
	sync.RWMutex
	slots map[string]slot[V]
	used  int
}

type slot[V any] struct {
	value V
	size  int
}

// NewTable returns an empty table for that many bytes.
func NewTable[V any](bytes int) *Table[V] {
	return &Table[V]{seed: maphash.MakeSeed(), room: bytes / shardCount}
}

func (t *Table[V]) shardOf(key []byte) *shard[V] {
	return &t.shards[maphash.Bytes(t.seed, key)%shardCount]
}

// Get returns the value of key, or the zero value. It does not allocate.
func (t *Table[V]) Get(key []byte) V {
	s := t.shardOf(key)
	s.RLock()
	defer s.RUnlock()
	return s.slots[string(key)].value
}

// Put sets the value of key. The size is that of all that value keeps in memory.
func (t *Table[V]) Put(key []byte, value V, size int) {
	s, size := t.shardOf(key), size+len(key)+slotSize
	s.Lock()
	defer s.Unlock()
	if s.slots == nil {
		s.slots = map[string]slot[V]{}
	}
	if old, found := s.slots[string(key)]; found {
		s.used -= old.size
		delete(s.slots, string(key))
	}
	if size > t.room {
		return
	}
	if s.used+size > t.room {
		for other, old := range s.slots {
			delete(s.slots, other)
			if s.used -= old.size; s.used+size <= t.room {
				break
			}
		}
	}
	s.slots[string(key)] = slot[V]{value, size}
	s.used += size
}
