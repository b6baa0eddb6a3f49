package service

import (
	"context"
	"sync"

	"github.com/portalset/portalset/internal/sys/diag"
)

// tasks are goroutines that end together.
type tasks struct {
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

func newTasks() *tasks {
	ctx, cancel := context.WithCancel(context.Background())
	return &tasks{ctx: ctx, cancel: cancel}
}

func (t *tasks) run(doing string, work func(context.Context)) {
	t.running.Go(func() { diag.Safely(doing, func() { work(t.ctx) }) })
}

// stop cancels the tasks, and waits for them. It does nothing if t is nil.
func (t *tasks) stop() {
	if t != nil {
		t.cancel()
		t.running.Wait()
	}
}
