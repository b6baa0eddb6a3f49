package render

import "hash/maphash"

// keySet is a set of a known size, whose keys are never zero. It takes a third of
// the memory of a map, which matters with a million entries.
type keySet[K comparable] []K

func newKeySet[K comparable](size int) keySet[K] { return make([]K, size+size/4+1) }

// add reports whether key is new. hash must be evenly spread, and the same for equal keys.
func (s keySet[K]) add(key K, hash uint32) bool {
	var free K
	for i := int(uint64(hash) * uint64(len(s)) >> 32); s[i] != key; i = (i + 1) % len(s) {
		if s[i] == free {
			s[i] = key
			return true
		}
	}
	return false
}

// seenTexts remembers texts by a hash with a secret seed. It is so wide that, among
// a million texts, two are taken for one with a chance of 1 in 10^16.
type seenTexts struct{ hashes keySet[[3]uint32] }

var textSeeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

// newSeenTexts has room for that many texts.
func newSeenTexts(size int) seenTexts { return seenTexts{newKeySet[[3]uint32](size)} }

// add reports whether text is new.
func (s seenTexts) add(text []byte) bool {
	a, b := maphash.Bytes(textSeeds[0], text), maphash.Bytes(textSeeds[1], text)
	return s.hashes.add([3]uint32{uint32(a), uint32(a >> 32), uint32(b) | 1}, uint32(b>>32))
}
