package push

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/clock"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/internal/sys/wake"
	"github.com/portalset/portalset/setbuilder"
)

const (
	firstRetry = 100 * time.Millisecond
	// Batches that follow each other within busyGap are a sign of load.
	busyGap = 100 * time.Microsecond
	// A target that has been busy for longestCall is reported as not answering.
	longestCall = 15 * time.Second
)

// reconciler keeps one target equal to one list. It has three goroutines: run
// calls the target, reshapeIfChanged shapes the list anew when it has changed, and
// shapeOnDemand does so for an answer that waits.
// The package's comment describes the whole.
//
// The locks are taken in the order shapingMu, listMu, mu. A query waits only for
// mu, so nothing that depends on a list's length may be done while mu is held, and
// nothing may be logged.
type reconciler struct {
	engine *engine.Engine
	target sink.Target
	traits sink.Traits

	inherited atomic.Pointer[inherited] // nil until the target has been read

	wake          chan struct{} // tells run that there is a batch to apply
	listChanged   chan struct{} // tells reshapeIfChanged to look at the list
	mustShape     chan struct{} // tells shapeOnDemand that there is a demand
	stop          context.CancelFunc
	running       sync.WaitGroup
	lastBatchSize int // only run uses this

	targetMu  sync.Mutex // held during each call of the target
	shapingMu sync.Mutex // held during reshape

	listMu  sync.Mutex
	wanted  *shaping.Live // what the target should hold; nil until it has been read
	pending delta         // changes of wanted that have not been sent to the target
	backlog backlog       // earlier changes that have not been sent; pending starts from their result
	interim *interim      // nil unless a replacement for wanted is being shaped

	mu       sync.Mutex
	revision uint64 // of the Corefile that options come from
	options  corefile.Sink
	state    state
	status   health.Sink
	stale    error      // why wanted cannot follow the list at present
	trusted  trust      // until when wanted needs no new shaping
	takes    sink.Takes // a copy of wanted.Takes, which can be read under mu
	warned   uint64     // the revision that has had its warnings
	mustRead bool       // a reload has given the target new options

	queued      []shaping.Offer // new addresses that run must add to wanted before the next batch
	queuedDone  chan struct{}   // closed once the target is right about those; nil if there are none
	awaited     []shaping.Offer // offers whose addresses the next batch must be right about
	unshaped    demand          // offers that wait for a shaping to begin
	beingShaped []chan struct{} // what the answers wait for whose shaping has begun
	admission   *admission      // nil unless an Admitter is being read

	next      chan struct{}   // closed once the next batch is applied, or has failed
	joining   []chan struct{} // further channels that are closed with next
	sent      []chan struct{} // the same for the batches that are on their way
	applying  delta           // the changes that are on their way
	busySince time.Time       // when the work now under way began; zero if there is none
}

func startReconciler(e *engine.Engine, target sink.Target, revision uint64, options corefile.Sink) *reconciler {
	ctx, stop := context.WithCancel(context.Background())
	r := &reconciler{
		engine: e, target: target, traits: target.Traits(), wake: make(chan struct{}, 1), stop: stop,
		listChanged: make(chan struct{}, 1), mustShape: make(chan struct{}, 1),
		revision: revision, options: options, next: make(chan struct{}), busySince: time.Now(),
	}
	r.enterLocked(starting, errStarting)
	if _, admits := target.(sink.Admitter); admits {
		r.openAdmissionLocked() // an answer may come before run has begun
	}
	r.running.Go(func() { r.run(ctx) })
	r.running.Go(func() { r.shapeOnDemand(ctx) })
	r.running.Go(func() {
		e.AfterChanges(ctx, r.listChanged, func() { diag.Safely("shaping the list of "+r.traits.Name, r.reshapeIfChanged) })
	})
	return r
}

// rebind gives the reconciler the options of a new Corefile.
func (r *reconciler) rebind(revision uint64, options corefile.Sink, mustRead bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.revision, r.options, r.mustRead = revision, options, r.mustRead || mustRead
	wake.Up(r.wake)
	wake.Up(r.listChanged)
}

func (r *reconciler) close(removed bool) {
	r.stop()
	r.running.Wait()
	diag.Safely("closing a sink", func() { r.target.Close(removed) })
}

// run repairs the target and follows the list, in turns, until ctx ends. After
// each repair that fails it pauses, for longer each time.
func (r *reconciler) run(ctx context.Context) {
	defer r.suspend(closed, errClosed)
	for retry := firstRetry; ctx.Err() == nil; {
		err := diag.Try("pushing to "+r.traits.Name, func() error {
			failure := r.repair(ctx)
			if failure == nil {
				retry = firstRetry
				r.follow(ctx)
			}
			return failure
		})
		if err != nil && ctx.Err() == nil {
			r.suspend(down, err)
			pause(ctx, retry)
			retry = min(2*retry, max(r.traits.CheckEvery, firstRetry))
		}
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// repair reads the target, and applies its difference from the wanted list.
func (r *reconciler) repair(ctx context.Context) error {
	admitted, err := r.readAndApply(ctx)
	for errors.Is(err, errReadAgain) {
		admitted, err = r.readAndApply(ctx)
	}
	// An addition can make a reading wrong, which is no fault of the target.
	if err != nil && admitted && ctx.Err() == nil {
		_, err = r.readAndApply(ctx)
	}
	return err
}

// readAndApply also reports whether new addresses went into the target while it was read.
func (r *reconciler) readAndApply(ctx context.Context) (admitted bool, err error) {
	r.locked(func() { r.mustRead = false; r.markBusyLocked() })
	var read reading
	var entries setbuilder.Set
	admitted = r.admitDuring(ctx, func() {
		err = r.call(func() (err error) { read.Holding, err = r.target.Read(ctx); return err })
		if err == nil {
			entries, err = r.compareWith(ctx, read.Holding)
		}
	})
	for more := true; more && err == nil; {
		if err = ctx.Err(); err == nil {
			more, err = r.flush(ctx, &read)
		}
	}
	if err == nil {
		r.warn(entries)
	}
	return admitted, err
}

// follow applies batch after batch. It returns when the target needs a repair.
// A batch that fails may only mean that someone else has changed the target, so
// its answers keep waiting, and the sink is down only if the repair fails too.
func (r *reconciler) follow(ctx context.Context) {
	check := time.NewTimer(r.untilCheck())
	defer check.Stop()
	for intact, flushed := true, (time.Time{}); intact; {
		select {
		case <-ctx.Done():
			return
		case <-r.wake:
			// Under load, yielding lets the answers that are ready to run join this
			// batch. For a lone answer it would only wake another processor.
			if r.lastBatchSize > 1 || time.Since(flushed) < busyGap {
				runtime.Gosched()
			}
			flushed = time.Now()
			more, err := r.flush(ctx, nil)
			if more {
				wake.Up(r.wake)
			}
			intact = err == nil
		case <-r.traits.Suspect:
			intact = r.check(ctx)
		case <-check.C:
			intact = r.check(ctx)
			check.Reset(r.untilCheck())
		}
	}
}

// untilCheck lets all the frequent checks of the process fall together.
func (r *reconciler) untilCheck() time.Duration {
	if r.traits.CheckEvery > time.Second {
		return r.traits.CheckEvery
	}
	return clock.UntilNext(r.traits.CheckEvery)
}

// check asks the target whether someone else has changed it. If so, the sink stays
// busy until the repair has ended.
func (r *reconciler) check(ctx context.Context) (intact bool) {
	r.locked(r.markBusyLocked)
	r.admitDuring(ctx, func() {
		_ = r.call(func() error { intact = r.target.Intact(ctx); return nil })
	})
	if intact {
		note := r.noteOf(nil)
		r.locked(func() {
			r.status.Note = *cmp.Or(note, &r.status.Note)
			r.finishWorkLocked()
		})
	}
	return intact
}

func (r *reconciler) locked(work func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	work()
}

func (r *reconciler) call(work func() error) error {
	r.targetMu.Lock()
	defer r.targetMu.Unlock()
	return work()
}
