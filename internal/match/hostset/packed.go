package hostset

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"sort"
)

// packed is an address stored without netip.Addr's pointer, so that the garbage
// collector never scans a set.
type packed interface {
	host4 | host6
	addr() netip.Addr
}

type host4 uint32

type host6 struct{ high, low uint64 }

func pack4(a netip.Addr) host4 {
	b := a.As4()
	return host4(binary.BigEndian.Uint32(b[:]))
}

func pack6(a netip.Addr) host6 {
	b := a.As16()
	return host6{binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])}
}

func (h host4) addr() netip.Addr {
	var b [4]byte
	binary.BigEndian.PutUint32(b[:], uint32(h))
	return netip.AddrFrom4(b)
}

func (h host6) addr() netip.Addr {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:8], h.high)
	binary.BigEndian.PutUint64(b[8:], h.low)
	return netip.AddrFrom16(b)
}

func (h host6) compare(other host6) int {
	if h == other {
		return 0
	}
	if h.less(other) {
		return -1
	}
	return 1
}

func (h host6) less(other host6) bool {
	return h.high < other.high || h.high == other.high && h.low < other.low
}

// span returns the bounds of the sorted hosts that lie in p, which may be of
// the other family.
func span[T packed](hosts []T, p netip.Prefix) (start, end int) {
	first := p.Masked().Addr()
	if len(hosts) == 0 || hosts[0].addr().BitLen() != first.BitLen() {
		return 0, 0
	}
	start = sort.Search(len(hosts), func(i int) bool { return !hosts[i].addr().Less(first) })
	rest := hosts[start:]
	return start, start + sort.Search(len(rest), func(i int) bool { return !p.Contains(rest[i].addr()) })
}

// exactCopy returns a copy with no spare capacity, and nil for no hosts.
func exactCopy[T packed](hosts []T) []T {
	if len(hosts) == 0 {
		return nil
	}
	return slices.Clip(slices.Clone(hosts))
}
