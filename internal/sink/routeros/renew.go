package routeros

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/portalset/portalset/internal/sys/diag"
)

// renewer resets timeouts in the background, one at a time, so that new
// addresses do not wait for it.
type renewer struct {
	list         addressList
	busy, failed atomic.Bool
	stop         context.CancelFunc
	running      sync.WaitGroup
}

// begin renews entries that were just listed, unless it is at work already. It
// gives up at the first failure: after a reboot, the IDs belong to other entries.
func (r *renewer) begin(due []entry) {
	if len(due) == 0 || r.busy.Load() {
		return
	}
	r.busy.Store(true)
	ctx, stop := context.WithCancel(context.Background())
	r.stop = stop
	r.running.Go(func() {
		defer diag.Recover("renewing a router's entries")
		defer r.busy.Store(false)
		defer stop()
		for _, e := range due {
			if r.list.renew(ctx, e) != nil {
				r.failed.Store(true)
				return
			}
		}
	})
}

// retry renews one entry at once if the background work has failed, so that a
// lasting failure becomes an error of the sink.
func (r *renewer) retry(ctx context.Context, due []entry) error {
	if r.failed.Load() && len(due) > 0 {
		if err := r.list.renew(ctx, due[0]); err != nil {
			return err
		}
	}
	r.failed.Store(false)
	return nil
}

func (r *renewer) end() {
	if r.stop != nil {
		r.stop()
	}
	r.running.Wait()
}
