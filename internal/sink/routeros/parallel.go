package routeros

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/portalset/portalset/internal/sys/diag"
)

// parallel is the number of requests at a time. It is enough to overlap the round
// trips, and few enough for a small router.
const parallel = 4

// inParallel does work for each item. After a failure it starts at most one more.
func inParallel[T any](ctx context.Context, items []T, work func(context.Context, T) error) error {
	var failed atomic.Bool
	var group errgroup.Group
	group.SetLimit(parallel)
	for i := 0; i < len(items) && !failed.Load(); i++ {
		group.Go(func() error {
			err := diag.Try("writing to a router", func() error { return work(ctx, items[i]) })
			failed.CompareAndSwap(false, err != nil)
			return err
		})
	}
	return group.Wait()
}
