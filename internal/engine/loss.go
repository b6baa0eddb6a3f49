package engine

import (
	"time"

	"github.com/portalset/portalset/internal/sys/clock"
)

// NoteLoss says that what was learned before a time is lost, because its store could
// not be read.
func (e *Engine) NoteLoss(at int64) {
	if !clock.IsSet(at) {
		at = e.Now()
	}
	e.lostAfterStart.Store(new(min(at, e.Now()) - e.started.Load()))
	e.endLossIfOver()
}

// SuspectLoss is [Engine.NoteLoss] for a store that may just as well be a new one.
func (e *Engine) SuspectLoss() {
	e.lossIsInDoubt.Store(true)
	e.NoteLoss(e.Now())
}

// LossIsInDoubt reports whether [Engine.Loss] rests on a suspicion alone.
func (e *Engine) LossIsInDoubt() bool { return e.lossIsInDoubt.Load() }

// EndLoss says that nothing is lost any more.
func (e *Engine) EndLoss() {
	if e.lostAfterStart.Swap(nil) != nil {
		e.unoffered.Add(1)
		e.wakeReaders()
	}
}

// Loss reports whether lists may lack addresses that are in use, because those were
// lost. That ends when the last of them would have expired.
func (e *Engine) Loss() (end time.Time, lasts bool) {
	after := e.lostAfterStart.Load()
	if after == nil {
		return time.Time{}, false
	}
	return time.Unix(0, e.started.Load()+*after).Add(e.Current().longestKeep()), true
}

func (e *Engine) endLossIfOver() {
	if end, lasts := e.Loss(); lasts && !e.now().Before(end) {
		e.EndLoss()
	}
}
