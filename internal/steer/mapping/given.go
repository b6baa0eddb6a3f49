package mapping

import (
	"net/netip"
	"slices"
	"time"
)

// Grace is how long clients are thought to keep an address past its TTL.
const Grace = grace * time.Second

// Given is a real address that clients have been given while its name was not mapped.
type Given struct {
	Owner string
	Real  netip.Addr
	TTL   time.Duration // what is left of it
}

// SteerGiven gives addresses the fallback. When it returns, the kernel has them, unless a
// repair is due. It takes no more than half of the fallbacks that there can be.
func (t *Table) SteerGiven(all []Given) {
	if len(all) == 0 {
		return
	}
	if len(all) > maxFallbacks/2 {
		slices.SortFunc(all, func(a, b Given) int { return int((b.TTL - a.TTL) / time.Second) })
		t.locked(func() { t.counted[Unsteered] += uint64(len(all) - maxFallbacks/2) })
		all = all[:maxFallbacks/2]
	}
	for page := range slices.Chunk(all, pageSize) {
		t.locked(func() {
			for _, given := range page {
				t.steerGivenLocked(given)
			}
		})
	}
	t.send()
}

func (t *Table) steerGivenLocked(given Given) {
	if t.fallBackLocked(t.boundedLocked(given.Owner), given.Real, uint32(min(max(given.TTL, 0)/time.Second, longestTTL)), false) {
		t.counted[GivenEarlier]++
	} else {
		t.counted[Unsteered]++
	}
}
