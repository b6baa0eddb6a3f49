package hostset

import (
	"net/netip"
	"slices"
)

// Builder collects addresses in any order. The zero value is ready for use.
type Builder struct {
	v4 []host4
	v6 []host6
}

// Add adds a, without its IPv6 zone. It ignores the zero Addr.
func (b *Builder) Add(a netip.Addr) {
	if a.Is4() {
		b.v4 = push(b.v4, pack4(a))
	} else if a.Is6() {
		b.v6 = push(b.v6, pack6(a))
	}
}

// push appends host, and doubles the capacity of a full slice. The smaller steps of
// append would leave four times the final size in garbage.
func push[T packed](hosts []T, host T) []T {
	if len(hosts) == cap(hosts) {
		hosts = append(make([]T, 0, max(8, 2*len(hosts))), hosts...)
	}
	return append(hosts, host)
}

// Len returns the number of addresses held, with the repeats since the last
// [Builder.Compact].
func (b *Builder) Len() int { return len(b.v4) + len(b.v6) }

// Compact drops the repeats.
func (b *Builder) Compact() {
	sort4(b.v4)
	slices.SortFunc(b.v6, host6.compare)
	b.v4, b.v6 = slices.Compact(b.v4), slices.Compact(b.v6)
}

// Set returns the addresses added so far. Later calls do not change it.
func (b *Builder) Set() Set {
	b.Compact()
	return Set{v4: exactCopy(b.v4), v6: exactCopy(b.v6)}
}

// Reset empties the builder and keeps its memory for the next set.
func (b *Builder) Reset() { b.v4, b.v6 = b.v4[:0], b.v6[:0] }

// sort4 is a radix sort, so that a large list takes linear time.
func sort4(hosts []host4) {
	if len(hosts) < 512 || slices.IsSorted(hosts) {
		slices.Sort(hosts)
		return
	}
	var starts [4][256]int
	for _, h := range hosts {
		starts[0][byte(h)]++
		starts[1][byte(h>>8)]++
		starts[2][byte(h>>16)]++
		starts[3][byte(h>>24)]++
	}
	// After an even number of passes the result is back in hosts.
	from, to := hosts, make([]host4, len(hosts))
	for pass := range starts {
		next, sum := &starts[pass], 0
		for digit, count := range next {
			next[digit], sum = sum, sum+count
		}
		for _, h := range from {
			digit := byte(h >> (8 * pass & 31))
			to[next[digit]] = h
			next[digit]++
		}
		from, to = to, from
	}
}
