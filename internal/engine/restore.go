package engine

import (
	"iter"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/sys/clock"
)

// Restore adds the observations of a store, one by one, and counts those that the
// policy would not have learned. A sighting that it makes just as the store has it
// counts as saved. The caller expires the old ones.
//
// It does not keep an observation's slice of names, so stored may reuse that. If some
// times do not fit the clock, it reads stored a second time.
func (e *Engine) Restore(stored iter.Seq[Observation]) (refused int) {
	times := storedTimes{now: e.Now()}
	refused = e.restoreAll(func(r *restorer) {
		for o := range stored {
			if e.steady == nil || times.fits(o) {
				r.add(o, true)
				times.someAreLive = times.someAreLive || max(o.LastSeen+int64(e.Current().Keep(o.Portal)), o.TTLEnd) > times.now
			} else {
				times.misfits = append(times.misfits, o.LastSeen)
			}
		}
	})
	if len(times.misfits) > 0 {
		correction := e.catchUpWith(&times)
		refused += e.restoreAll(func(r *restorer) {
			for o := range stored {
				if !times.fits(o) {
					step := correction(o.LastSeen)
					o.FirstSeen, o.LastSeen, o.TTLEnd = min(o.FirstSeen, o.LastSeen)+step, o.LastSeen+step, o.TTLEnd+step
					r.add(o, step == 0)
				}
			}
		})
	}
	e.evict()
	e.FindSharedZones()
	return refused
}

// storedTimes compares the times of a store with the clock. Either may be wrong.
type storedTimes struct {
	now         int64
	someAreLive bool    // by the clock, an address was seen in the past and has not expired
	misfits     []int64 // when each observation that does not fit was last seen
}

// fits is false for a time that lies ahead, or that was taken by a clock that was not set.
func (t *storedTimes) fits(o Observation) bool {
	return o.LastSeen <= t.now && clock.IsSet(o.LastSeen) == clock.IsSet(t.now)
}

// catchUpWith moves the clock on to the stored times if it is behind them all, as on
// a router without a battery. It returns the correction for each time that does not
// fit. One that still lies ahead, or that is from before a clock was set, counts as
// now, so it can only make its own address expire late.
func (e *Engine) catchUpWith(t *storedTimes) (correction func(seen int64) int64) {
	slices.Sort(t.misfits)
	latest := latestCredible(t.misfits, int64(e.Current().longestKeep()/10))
	if !t.someAreLive || !clock.IsSet(t.now) {
		e.stepClock(func() time.Duration { return e.steady.AtLeast(time.Unix(0, latest)) })
	}
	// A time later than the start follows the next step of the clock, like a new one.
	now := max(e.Now(), e.started.Load()+1)
	return func(seen int64) int64 {
		switch {
		case clock.IsSet(now) && !clock.IsSet(latest) && seen <= latest:
			return now - latest // they keep their distances
		case seen > now || clock.IsSet(now) && !clock.IsSet(seen):
			return now - seen
		}
		return 0
	}
}

// latestCredible returns the latest of the sorted times that no long gap parts from
// the middle one. Times from a clock that was set go before all others.
func latestCredible(times []int64, longestGap int64) int64 {
	if firstSet := slices.IndexFunc(times, clock.IsSet); firstSet >= 0 {
		times = times[firstSet:]
	}
	i := (len(times) - 1) / 2
	for i+1 < len(times) && times[i+1]-times[i] <= longestGap {
		i++
	}
	return times[i]
}
