package engine

import (
	"context"
	"time"
)

const (
	// After each run of the work comes a pause of paceShare times its duration.
	paceShare = 20
	paceTick  = 20 * time.Millisecond
)

// AfterChanges runs work at once, and again after each change or signal on also,
// until ctx ends. Pauses keep it to a twentieth of a processor, but a new policy
// ends a pause early.
func (e *Engine) AfterChanges(ctx context.Context, also <-chan struct{}, work func()) {
	for {
		changed, g, start := e.Changed(), e.Current(), time.Now()
		work()
		for end := time.Now().Add(paceShare * time.Since(start)); ; {
			select {
			case <-ctx.Done():
				return
			case <-time.After(paceTick):
			}
			if time.Now().After(end) || e.Current() != g {
				break
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-also:
		}
	}
}
