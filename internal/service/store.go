package service

import (
	"sync"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/saver"
	"github.com/portalset/portalset/internal/sys/diag"
)

// restorePatience is how long DNS waits at a start for the store's addresses. If there
// are more, it answers meanwhile. The commit waits for them all, and so do the lists
// and the sinks.
const restorePatience = 1500 * time.Millisecond

// openSaver opens the store for a new engine. It returns early, with a function that
// waits for the rest, if reading takes longer than patience from the first address on.
// By then the file is known to be locked and of our format, so nothing can fail.
func openSaver(path string, e *engine.Engine, patience time.Duration) (wait func() *saver.Saver, _ error) {
	tired, done := make(chan struct{}), make(chan struct{})
	startTimer := sync.OnceFunc(func() { time.AfterFunc(patience, func() { close(tired) }) })
	defer e.Listen(func(engine.ChangeKind, engine.Sighting) { startTimer() })()

	var opened *saver.Saver
	err := diag.ErrFault // stays if there is a panic
	go diag.Safely("reading the store", func() {
		defer close(done)
		opened, err = saver.Open(path, e)
	})
	wait = func() *saver.Saver { <-done; return opened }
	select {
	case <-done:
		return wait, err
	case <-tired:
		return wait, nil
	}
}

// awaitSaver returns once the store of a first start has been read.
func (c *change) awaitSaver() {
	if c.opening != nil {
		c.saver, c.opening = c.opening(), nil
	}
}
