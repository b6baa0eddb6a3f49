package push

import (
	"context"
	"errors"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/setbuilder"
)

const (
	// exactFor is how long a list that only grew is trusted without a new shaping.
	exactFor     = 10 * time.Second
	pendingPause = 20 * time.Millisecond
	// maxMissed bounds the offers that are kept during a renewal.
	maxMissed = 1 << 16
)

// renewal is what has happened since a new wanted list was begun.
type renewal struct {
	missed []engine.Offer
	since  delta
}

// renewed is what the last renewal began with.
type renewed struct {
	revision  uint64
	unoffered uint64
	at        time.Time
}

var errPending = errors.New("a source that its list needs has not been downloaded yet")

// chosen returns the sink's list, or nil for a moment in a reload.
func (r *reconciler) chosen() *shaping.List {
	snapshot := r.engine.Snapshot()
	r.mu.Lock()
	revision, name := r.revision, r.options.List.Text
	r.mu.Unlock()
	// In a reload the engine has the new policy a moment before we do.
	if list, err := shaping.Select(snapshot, shaping.Query{List: name}); err == nil && snapshot.Policy.Config.Revision == revision {
		return list
	}
	return nil
}

// shapeFor makes sure that wanted is there and suits the target.
func (r *reconciler) shapeFor(ctx context.Context, holding sink.Holding) error {
	takes := holding.Takes
	r.mu.Lock()
	if r.wanted != nil && r.wanted.Takes == takes {
		r.mu.Unlock()
		return nil
	}
	begun := &renewal{since: delta{}}
	r.wanted, r.renewal, r.filled = nil, begun, false
	r.mu.Unlock()
	list := r.chosen()
	for ; list == nil || list.Pending(); list = r.chosen() {
		if list != nil {
			r.mu.Lock()
			r.unfit = errPending
			r.mu.Unlock()
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pendingPause):
		}
	}
	fresh, err := list.Live(shaping.Needs{Takes: takes, Stepwise: !r.traits.Atomic, Has: setbuilder.Minimise(holding.Entries...)})
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.adoptLocked(fresh, begun)
	r.renewed = renewed{}
	nudge(r.rebound)
	return nil
}

func (r *reconciler) adoptLocked(fresh *shaping.Live, begun *renewal) {
	r.wanted, r.renewal, r.unfit = fresh, nil, nil
	g := r.engine.Current()
	for _, o := range begun.missed {
		fresh.Offer(g, o, r.recordLocked)
	}
}

// keepFresh brings every change but a new address, such as expiry, by shaping
// the whole list anew, off the path of the answers.
func (r *reconciler) keepFresh(ctx context.Context) {
	r.engine.AfterChanges(ctx, r.rebound, func() { diag.Safely("shaping the list of "+r.traits.Name, r.renew) })
}

// renew replaces wanted if its list has changed.
func (r *reconciler) renew() {
	r.mu.Lock()
	old := r.wanted
	if old == nil {
		r.mu.Unlock()
		return
	}
	unoffered := r.engine.Unoffered()
	if now := (renewed{r.revision, unoffered, r.renewed.at}); old.Exact && now == r.renewed && time.Since(now.at) < exactFor {
		r.mu.Unlock()
		nudge(r.rebound) // to come back
		return
	}
	r.renewed = renewed{r.revision, unoffered, time.Now()}
	before, begun := old.Set(), &renewal{since: delta{}}
	r.renewal = begun
	r.mu.Unlock()

	var fresh *shaping.Live
	var err error
	var added, removed setbuilder.Set
	list := r.chosen()
	// Where only what it removes is missing, expiry and never must still go out.
	if list != nil && !list.LacksMembers() && (list.LiveVersion(old.Takes) != old.Version || list.Name != old.Name) {
		if fresh, err = list.Live(shaping.Needs{Takes: old.Takes, Stepwise: !r.traits.Atomic, Has: before}); err == nil {
			added, removed = before.Diff(fresh.Set())
		}
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if r.renewal != begun {
		return // the sink went down, or its target changed
	}
	if r.renewal = nil; len(begun.missed) == maxMissed {
		r.renewed = renewed{}
	}
	if err == nil && list != nil && list.Pending() {
		err = errPending
	}
	if err != nil && r.unfit == nil {
		diag.Log.Warningf("%s: %v; it keeps what it cannot replace", r.traits.Name, err)
		r.status.Errors++
	}
	if err != nil || fresh != nil {
		defer func() { r.unfit = err }()
	}
	if fresh == nil {
		return
	}
	// From old as it is now, back to before, on to fresh, and on to what it missed.
	for p, remove := range begun.since {
		r.recordLocked(sink.Op{Prefix: p, Remove: !remove})
	}
	for p := range removed.All() {
		r.recordLocked(sink.Op{Prefix: p, Remove: true})
	}
	for p := range added.All() {
		r.recordLocked(sink.Op{Prefix: p})
	}
	r.adoptLocked(fresh, begun)
	r.warnLocked()
}
