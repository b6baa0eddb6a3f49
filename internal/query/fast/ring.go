package fast

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"sync"
)

const (
	ringShards = 16
	// recordHeader is the length of a record's key and that of its value.
	recordHeader = 2 + 4
)

// Ring is a map of bytes that holds a bounded number of them, and drops its oldest entries to
// make room. Unlike a [Table], it allocates nothing for an entry and gives the garbage
// collector nothing to follow, so it suits entries that are mostly never read. It is safe
// for concurrent use.
type Ring struct {
	seed   maphash.Seed
	room   int // of each shard
	shards [ringShards]ringShard
}

// ringShard writes its records one after the other, and starts again at its buffer's end.
// Those of this round are in buffer[:next], and those left from the last in buffer[oldest:end].
type ringShard struct {
	sync.Mutex
	buffer            []byte
	offsets           map[uint32]uint32 // by a part of the key's hash; a collision costs an entry
	next, oldest, end int
}

// NewRing returns an empty ring for that many bytes of keys and values.
func NewRing(bytes int) *Ring { return &Ring{seed: maphash.MakeSeed(), room: bytes / ringShards} }

func (r *Ring) find(key []byte) (s *ringShard, hash uint32) {
	whole := maphash.Bytes(r.seed, key)
	return &r.shards[whole%ringShards], uint32(whole >> 32)
}

func (s *ringShard) record(offset int) (key, value []byte) {
	record := s.buffer[offset:]
	keyEnd := recordHeader + int(binary.BigEndian.Uint16(record))
	return record[recordHeader:keyEnd], record[keyEnd:][:binary.BigEndian.Uint32(record[2:])]
}

// Get returns a copy of the value of key, or nil.
func (r *Ring) Get(key []byte) []byte {
	s, hash := r.find(key)
	s.Lock()
	defer s.Unlock()
	if offset, found := s.offsets[hash]; found {
		if stored, value := s.record(int(offset)); bytes.Equal(stored, key) {
			return bytes.Clone(value)
		}
	}
	return nil
}

// Put sets the value of key, which is shorter than 64 KiB, to a copy of head and body.
func (r *Ring) Put(key, head, body []byte) {
	s, hash := r.find(key)
	size := recordHeader + len(key) + len(head) + len(body)
	s.Lock()
	defer s.Unlock()
	if size > r.room {
		delete(s.offsets, hash)
		return
	}
	if s.buffer == nil {
		s.buffer, s.offsets = make([]byte, r.room), map[uint32]uint32{}
	}
	if s.next+size > r.room {
		r.dropBefore(s, r.room)
		s.next, s.oldest, s.end = 0, 0, s.next
	}
	r.dropBefore(s, s.next+size)
	record := binary.BigEndian.AppendUint16(s.buffer[s.next:s.next], uint16(len(key)))
	record = binary.BigEndian.AppendUint32(record, uint32(len(head)+len(body)))
	record = append(append(append(record, key...), head...), body...)
	s.offsets[hash] = uint32(s.next)
	s.next += len(record)
}

// dropBefore drops the last round's records that start before limit.
func (r *Ring) dropBefore(s *ringShard, limit int) {
	for s.oldest < min(s.end, limit) {
		key, value := s.record(s.oldest)
		if _, hash := r.find(key); s.offsets[hash] == uint32(s.oldest) {
			delete(s.offsets, hash)
		}
		s.oldest += recordHeader + len(key) + len(value)
	}
}
