package engine_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

// slowSinks take that long over each delivery.
type slowSinks time.Duration

func (s slowSinks) Push([]engine.Offer) engine.Delivery { return s }
func (s slowSinks) Wait()                               { time.Sleep(time.Duration(s)) }

func TestAnAnswerBeforeTheSinksWaitsForThemWithinHold(t *testing.T) {
	for _, tt := range []struct{ setUp, delivery, want time.Duration }{
		{10 * time.Second, 20 * time.Second, 30 * time.Second},
		{50 * time.Second, 20 * time.Second, time.Minute},
		{time.Hour, 0, time.Minute},
	} {
		synctest.Test(t, func(t *testing.T) {
			e, start := enginetest.New(t, "portal video.test\nhold 1m"), time.Now()
			e.AwaitPusher()
			time.AfterFunc(tt.setUp, func() { e.SetPusher(slowSinks(tt.delivery)) })
			e.Answer("video.test.", 0, "203.0.113.1")
			if waited := time.Since(start); waited != tt.want {
				t.Errorf("%+v: it waited %v", tt, waited)
			}
			time.Sleep(2 * time.Hour) // lets the sinks finish
		})
	}
}
