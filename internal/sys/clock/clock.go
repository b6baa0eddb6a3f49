// Package clock provides a clock that jumps only when its user asks it to. A router
// without a battery starts in 1970, and its time is set minutes later.
package clock

import (
	"sync/atomic"
	"time"
)

const (
	// minStep is the smallest jump of the system's clock that is followed.
	minStep = time.Second
	// minStepBack is the smallest backward jump that is followed. After a smaller one,
	// this clock keeps its time. After a larger one, its time must have been wrong.
	minStepBack = 30 * 24 * time.Hour
)

// IsSet reports whether t, in Unix nanoseconds, is late enough to come from a clock
// that has been set.
func IsSet(t int64) bool {
	const year2025 = 1_735_689_600
	return t > year2025*int64(time.Second)
}

// Steady runs by the monotonic clock, and follows the system's only in Sync.
type Steady struct {
	wall    func() time.Time
	elapsed func() time.Duration
	origin  atomic.Int64 // the Unix time at which elapsed was 0
}

// System returns a clock that starts at the system's time.
func System() *Steady {
	start := time.Now()
	return New(time.Now, func() time.Duration { return time.Since(start) })
}

// New returns a clock that starts at wall's time.
func New(wall func() time.Time, elapsed func() time.Duration) *Steady {
	s := &Steady{wall: wall, elapsed: elapsed}
	s.origin.Store(wall().UnixNano() - int64(elapsed()))
	return s
}

// Now returns the time.
func (s *Steady) Now() time.Time { return time.Unix(0, s.origin.Load()+int64(s.elapsed())) }

// AtLeast moves the clock on to a time that is known to have passed, and
// returns the step.
func (s *Steady) AtLeast(t time.Time) time.Duration {
	step := max(0, t.Sub(s.Now()))
	s.origin.Add(int64(step))
	return step
}

// Sync follows a jump of the system's clock, and returns the step.
func (s *Steady) Sync() time.Duration {
	wall := s.wall().Round(0)
	step := wall.Sub(s.Now())
	if step < minStep && (step > -minStepBack || !IsSet(wall.UnixNano())) {
		return 0
	}
	s.origin.Add(int64(step))
	return step
}
