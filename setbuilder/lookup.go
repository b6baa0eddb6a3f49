package setbuilder

import (
	"net/netip"
	"slices"
	"sort"

	"go4.org/netipx"
)

var (
	allIPv4 = netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	allIPv6 = netip.PrefixFrom(netip.IPv6Unspecified(), 0)
)

// position is a place between two entries: before runs[run][index].
type position struct{ run, index int }

// after returns the position behind the last entry that starts at or before
// addr. Its index is 0 only if there is no such entry.
func (s Set) after(addr netip.Addr) position {
	run := sort.Search(len(s.runs), func(i int) bool {
		if s.starts != nil {
			return addr.Less(s.starts[i])
		}
		return addr.Less(s.runs[i][0].Addr())
	}) - 1
	if run < 0 {
		return position{}
	}
	return position{run, countUpTo(s.runs[run], addr)}
}

// countUpTo returns how many entries start at or before addr.
func countUpTo(entries []netip.Prefix, addr netip.Addr) int {
	return sort.Search(len(entries), func(i int) bool { return addr.Less(entries[i].Addr()) })
}

// span returns the bounds of the entries that overlap the masked prefix p. If
// none does, both are the place where p belongs.
func (s Set) span(p netip.Prefix) (from, to position) {
	from = s.after(p.Addr())
	to = from
	if !p.IsSingleIP() {
		to = s.after(netipx.PrefixLastIP(p))
	}
	if from.index > 0 && s.runs[from.run][from.index-1].Contains(p.Addr()) {
		from.index--
	}
	return from, to
}

// Lookup returns the entry that holds addr. It does not allocate.
func (s Set) Lookup(addr netip.Addr) (netip.Prefix, bool) {
	if at := s.after(addr); at.index > 0 {
		if p := s.runs[at.run][at.index-1]; p.Contains(addr) {
			return p, true
		}
	}
	return netip.Prefix{}, false
}

// Contains reports whether an entry holds addr.
func (s Set) Contains(addr netip.Addr) bool {
	_, found := s.Lookup(addr)
	return found
}

// Overlapping returns the entries that share an address with p: the one that
// holds it, or those inside it. The entries are not copied.
func (s Set) Overlapping(p netip.Prefix) Set {
	if !p.IsValid() {
		return Set{}
	}
	from, to := s.span(p.Masked())
	if from == to {
		return Set{}
	}
	runs := slices.Clone(s.runs[from.run : to.run+1])
	runs[len(runs)-1] = runs[len(runs)-1][:to.index]
	runs[0] = runs[0][from.index:]
	if len(runs[0]) == 0 {
		runs = runs[1:]
	}
	return Set{runs: runs}
}

// IPv4 returns the IPv4 entries.
func (s Set) IPv4() Set { return s.Overlapping(allIPv4) }

// IPv6 returns the IPv6 entries.
func (s Set) IPv6() Set { return s.Overlapping(allIPv6) }
