// Package turns bounds how much work of one kind runs at once, and how much waits.
package turns

import (
	"context"
	"fmt"
	"sync/atomic"
)

const maxWaiting = 256

// ErrBusy is temporary, so the client should try again.
var ErrBusy = fmt.Errorf("the limit of %d requests that wait to be worked on is reached; try again", maxWaiting)

// Queue gives out turns in the order of asking.
type Queue struct {
	running chan struct{}
	waiting atomic.Int64
}

// New returns a queue with that many turns.
func New(turns int) *Queue { return &Queue{running: make(chan struct{}, turns)} }

// Take waits for a turn, which done ends. It returns [ErrBusy] if too many wait
// already, or if ctx ends first.
func (q *Queue) Take(ctx context.Context) (done func(), err error) {
	defer q.waiting.Add(-1)
	if q.waiting.Add(1) > maxWaiting {
		return nil, ErrBusy
	}
	select {
	case q.running <- struct{}{}:
		return func() { <-q.running }, nil
	case <-ctx.Done():
		return nil, ErrBusy
	}
}
