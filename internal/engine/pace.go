package engine

import (
	"context"
	"time"
)

const (
	// After work that reads everything comes a pause of paceShare times its time.
	paceShare = 20
	paceTick  = 20 * time.Millisecond
)

// AfterChanges runs work at once, and again after each change or signal on also,
// until ctx ends. It takes a twentieth of a processor at most, but a new policy
// does not wait for that.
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
