package routeros

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/portalset/portalset/internal/sys/diag"
)

// parallel is the number of requests at a time. It is enough to overlap the round
// trips, and few enough for a small router.
const parallel = 4

// inParallel does work for each item. After a failure it starts no more.
func inParallel[T any](ctx context.Context, items []T, work func(context.Context, T) error) error {
	var next atomic.Int64
	var failure atomic.Pointer[error]
	var workers sync.WaitGroup
	for range min(parallel, len(items)) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(items)) && failure.Load() == nil; i = next.Add(1) - 1 {
				err := errors.New("internal fault")
				diag.Safely("writing to a router", func() { err = work(ctx, items[i]) })
				if err != nil {
					failure.CompareAndSwap(nil, &err)
				}
			}
		})
	}
	workers.Wait()
	if err := failure.Load(); err != nil {
		return *err
	}
	return nil
}
