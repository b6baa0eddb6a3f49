package member

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// key is an address of one family as a number.
type key[K any] interface {
	less(K) bool
	// sharedBits returns the length of the common prefix.
	sharedBits(K) uint8
	// digit returns the width bits that follow the first skip.
	digit(skip, width uint8) uint32
	// countAbove counts the greater keys. It does not branch on them, so the
	// processor fetches them all at once.
	countAbove([]K) uint32
}

var (
	_ key[key4] = key4(0)
	_ key[key6] = key6{}
)

type key4 uint32

func keyOf4(addr netip.Addr) key4 {
	raw := addr.As4()
	return key4(binary.BigEndian.Uint32(raw[:]))
}

func (k key4) less(other key4) bool           { return k < other }
func (k key4) sharedBits(other key4) uint8    { return uint8(bits.LeadingZeros32(uint32(k ^ other))) }
func (k key4) digit(skip, width uint8) uint32 { return uint32(k << skip >> (32 - width)) }

func (k key4) countAbove(keys []key4) (count uint32) {
	for _, other := range keys {
		count += uint32((uint64(k) - uint64(other)) >> 63)
	}
	return count
}

type key6 struct{ high, low uint64 }

func keyOf6(addr netip.Addr) key6 {
	raw := addr.As16()
	return key6{binary.BigEndian.Uint64(raw[:8]), binary.BigEndian.Uint64(raw[8:])}
}

// borrow returns 1 if k is less than other, and otherwise 0.
func (k key6) borrow(other key6) uint32 {
	_, borrow := bits.Sub64(k.low, other.low, 0)
	_, borrow = bits.Sub64(k.high, other.high, borrow)
	return uint32(borrow)
}

func (k key6) less(other key6) bool { return k.borrow(other) == 1 }

func (k key6) sharedBits(other key6) uint8 {
	if k.high != other.high {
		return uint8(bits.LeadingZeros64(k.high ^ other.high))
	}
	return 64 + uint8(bits.LeadingZeros64(k.low^other.low))
}

func (k key6) digit(skip, width uint8) uint32 {
	if skip >= 64 {
		return uint32(k.low << (skip - 64) >> (64 - width))
	}
	return uint32((k.high<<skip | k.low>>(64-skip)) >> (64 - width))
}

func (k key6) countAbove(keys []key6) (count uint32) {
	for _, other := range keys {
		count += k.borrow(other)
	}
	return count
}
