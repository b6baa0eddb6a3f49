package push

import (
	"context"
	"errors"
	"maps"
	"runtime"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

const (
	firstRetry = 100 * time.Millisecond
	busyGap    = 100 * time.Microsecond
	// A target that has been busy for so long counts as down.
	longestCall = 15 * time.Second
)

// reconciler keeps one target equal to one list.
type reconciler struct {
	engine *engine.Engine
	target sink.Target
	traits sink.Traits

	wake    chan struct{} // there is a batch to apply
	rebound chan struct{} // the list may have changed
	// calling is held during each call of the target.
	calling   sync.Mutex
	lastBatch int // its size; only run uses it
	stop      context.CancelFunc
	running   sync.WaitGroup

	mu        sync.Mutex
	revision  uint64 // of the Corefile that options come from
	options   corefile.Sink
	wanted    *shaping.Live // nil while it is starting or down
	next      *batch        // gathers changes
	flying    *batch        // being applied; nil if none is
	busySince time.Time     // of the call that is under way; zero if none is
	filled    bool          // the target has had the whole of wanted
	mustRead  bool
	unfit     error // why wanted cannot follow the list
	renewed   renewed
	renewal   *renewal
	status    health.Sink
	warned    uint64 // the revision that has had its warnings
}

func startReconciler(e *engine.Engine, target sink.Target, revision uint64, options corefile.Sink) *reconciler {
	ctx, stop := context.WithCancel(context.Background())
	r := &reconciler{
		engine: e, target: target, traits: target.Traits(), wake: make(chan struct{}, 1), rebound: make(chan struct{}, 1), stop: stop,
		revision: revision, options: options, next: newBatch(), busySince: time.Now(), renewal: &renewal{since: delta{}},
	}
	r.status = health.Sink{Name: r.traits.Name, Status: health.Status{Error: "starting"}}
	r.running.Go(func() { r.run(ctx) })
	r.running.Go(func() { r.keepFresh(ctx) })
	return r
}

// rebind follows a new Corefile.
func (r *reconciler) rebind(revision uint64, options corefile.Sink, mustRead bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.revision, r.options, r.mustRead = revision, options, r.mustRead || mustRead
	nudge(r.wake)
	nudge(r.rebound)
}

func (r *reconciler) close(removed bool) {
	r.stop()
	r.running.Wait()
	diag.Safely("closing a sink", func() { r.target.Close(removed) })
}

func nudge(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (r *reconciler) run(ctx context.Context) {
	defer r.fail(nil) // lets the waiters go
	for retry := firstRetry; ; {
		err := errors.New("internal fault")
		diag.Safely("pushing to "+r.traits.Name, func() { err = r.serve(ctx) })
		if ctx.Err() != nil {
			return
		}
		if wasUp := r.fail(err); wasUp {
			retry = firstRetry
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(retry):
		}
		retry = min(2*retry, max(r.traits.CheckEvery, firstRetry))
	}
}

// serve keeps the target in step until that fails.
func (r *reconciler) serve(ctx context.Context) error {
	check := time.NewTimer(r.traits.CheckEvery)
	defer check.Stop()
	for {
		if err := r.repair(ctx); err != nil {
			return err
		}
		check.Reset(r.traits.CheckEvery)
		for intact, flushed := true, (time.Time{}); intact; {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-r.wake:
				// Under load, the answers that are ready to run join this batch. For a
				// lone one that would only wake another processor.
				if r.lastBatch > 1 || time.Since(flushed) < busyGap {
					runtime.Gosched()
				}
				flushed = time.Now()
				intact = r.flush(ctx)
			case <-check.C:
				intact = r.check(ctx)
				check.Reset(r.traits.CheckEvery)
			}
		}
	}
}

// check stays busy if a repair is to follow.
func (r *reconciler) check(ctx context.Context) (intact bool) {
	r.setBusy(time.Now())
	if _ = r.call(func() error { intact = r.target.Intact(ctx); return nil }); intact {
		r.setBusy(time.Time{})
	}
	return intact
}

func (r *reconciler) call(work func() error) error {
	r.calling.Lock()
	defer r.calling.Unlock()
	return work()
}

// flush applies what has gathered. A failure may only mean that someone else
// has changed the target, so its waiters stay for the repair.
func (r *reconciler) flush(ctx context.Context) (ok bool) {
	r.mu.Lock()
	if r.mustRead {
		r.mu.Unlock()
		return false
	}
	b := r.next
	r.flying, r.next, r.busySince = b, newBatch(), time.Now()
	r.mu.Unlock()
	if r.lastBatch = len(b.delta); r.lastBatch > 0 && r.call(func() error { return r.target.Apply(ctx, b.delta.ops()) }) != nil {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, remove := range b.delta {
		r.status.Entries += growthBy(remove)
	}
	r.status.Changes += uint64(len(b.delta))
	r.landLocked()
	return true
}

func (r *reconciler) landLocked() {
	if r.flying != nil {
		close(r.flying.done)
	}
	r.flying, r.busySince = nil, time.Time{}
}

// repair reads the target, and applies the difference from what is wanted.
func (r *reconciler) repair(ctx context.Context) error {
	r.mu.Lock()
	if r.mustRead = false; r.busySince.IsZero() {
		r.busySince = time.Now()
	}
	r.mu.Unlock()
	var holding sink.Holding
	err := r.call(func() (err error) { holding, err = r.target.Read(ctx); return err })
	if err == nil {
		err = r.shapeFor(ctx, holding)
	}
	if err != nil {
		return err
	}

	r.mu.Lock()
	wanted, failed, b := r.wanted.Set(), r.flying, r.next
	if failed != nil {
		defer close(failed.done)
		maps.Copy(b.delta, failed.delta) // so that their addresses are still waited for
	}
	r.flying, r.next = b, newBatch()
	r.mu.Unlock()
	change := deltaBetween(holding.Entries, wanted)
	if err := r.call(func() error { return r.target.Apply(ctx, change.ops()) }); err != nil {
		return err
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if r.status.Errors > 0 && !r.status.Up {
		diag.Log.Infof("%s: working again", r.traits.Name)
	}
	r.filled, r.status.Status, r.status.Note, r.status.Entries = true, health.StatusOf(), holding.Note, wanted.Len()
	r.status.Changes += uint64(len(change))
	r.landLocked()
	r.warnLocked()
	return nil
}
