package push

import (
	"context"
	"errors"
	"time"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/wake"
	"github.com/portalset/portalset/setbuilder"
)

const (
	// trustFor is how long an exact list goes without a new shaping while only
	// offers change it.
	trustFor = 10 * time.Second
	// pendingPause is the time between two looks at a list that cannot be used yet.
	pendingPause = 20 * time.Millisecond
	// While its list cannot be used, a target is read again after this many times its
	// CheckEvery. A reading renews the entries that would otherwise time out.
	checksPerReading = 300
)

var errReadAgain = errors.New("the target was read too long ago")

// interim is what happens to the wanted list while its replacement is shaped.
type interim struct {
	offers  []shaping.Offer
	changes delta
}

// trust says that the wanted list needs no new shaping before a certain time,
// unless there is a reload, or a change that comes with no offer, such as expiry.
type trust struct {
	revision, unoffered uint64
	until               time.Time
}

// currentList returns the sink's list, and the trust that an exact shaping of it
// earns. The list is nil for a moment during a reload, when the engine has the
// new Corefile and the reconciler does not.
func (r *reconciler) currentList() (*shaping.List, trust) {
	unoffered := r.engine.Unoffered() // before the snapshot, so that no change falls between
	snapshot := r.engine.Snapshot()
	r.mu.Lock()
	revision, query := r.revision, shaping.Query{List: r.options.List.Text, Stated: r.options.Stated}
	r.mu.Unlock()
	if list, err := shaping.Select(snapshot, query); err == nil && snapshot.Policy.Config.Revision == revision {
		return r.withInherited(list), trust{revision, unoffered, time.Now().Add(trustFor)}
	}
	return nil, trust{}
}

// compareWith makes the pending changes those that turn holding into the wanted
// list. It first shapes that list, if there is none that suits the target.
func (r *reconciler) compareWith(ctx context.Context, holding sink.Holding) (entries setbuilder.Set, _ error) {
	r.listMu.Lock()
	defer r.listMu.Unlock()
	if r.wanted == nil || r.wanted.Takes != holding.Takes {
		r.wanted, r.interim = nil, nil
		r.inherit(holding)
		list, trusted, err := r.awaitList(ctx)
		if err != nil {
			return entries, err
		}
		fresh, err := list.Live(shaping.Needs{Takes: holding.Takes, Stepwise: !r.traits.Atomic, Has: setbuilder.Minimise(holding.Entries...)})
		if err != nil {
			return entries, err
		}
		r.adopt(fresh, trusted)
		r.setStale(nil)
	}
	entries = r.wanted.Set()
	r.pending, r.backlog = deltaBetween(holding.Entries, entries), backlog{}
	return entries, nil
}

// awaitList returns once the list is whole, or with the error that ends the wait.
func (r *reconciler) awaitList(ctx context.Context) (*shaping.List, trust, error) {
	for start := time.Now(); ; pause(ctx, pendingPause) {
		list, trusted := r.currentList()
		cause := r.whyUntouched(list)
		ready := list != nil && (cause == nil || r.traits.TakesPartial)
		r.mu.Lock()
		if list != nil && !ready {
			r.enterLocked(awaitingSource, cause)
		} else if ready && r.state == awaitingSource {
			r.enterLocked(starting, errStarting)
		}
		r.mu.Unlock()
		if ready || ctx.Err() != nil {
			return list, trusted, ctx.Err()
		}
		if time.Since(start) > checksPerReading*r.traits.CheckEvery {
			return nil, trust{}, errReadAgain
		}
	}
}

// adopt makes fresh the wanted list. The caller holds listMu.
func (r *reconciler) adopt(fresh *shaping.Live, trusted trust) {
	if !fresh.Exact {
		trusted = trust{}
	}
	r.locked(func() { r.wanted, r.takes, r.trusted = fresh, fresh.Takes, trusted })
}

// reshapeIfChanged runs after each change in the engine, away from the answers. It brings
// the target every change that offers do not, such as expiry.
func (r *reconciler) reshapeIfChanged() {
	r.mu.Lock()
	t, isUp := r.trusted, r.state == up
	trusted := t.revision == r.revision && t.unoffered == r.engine.Unoffered() && time.Now().Before(t.until)
	r.mu.Unlock()
	if trusted {
		wake.Up(r.listChanged) // look again, until the trust has run out
	} else if isUp { // otherwise the repair that brings it up will signal listChanged
		r.reshape()
	}
}

// reshape replaces the wanted list if its list has changed. While the new one is
// being shaped, offers still go into the old one. It returns how long the work took.
func (r *reconciler) reshape() time.Duration {
	r.shapingMu.Lock()
	defer r.shapingMu.Unlock()
	start := time.Now()
	r.replaceWanted()
	return time.Since(start)
}

// replaceWanted does the work of reshape. The caller holds shapingMu.
func (r *reconciler) replaceWanted() {
	r.listMu.Lock()
	if r.wanted == nil {
		r.listMu.Unlock()
		return
	}
	old, name, version, takes, meanwhile := r.wanted.Set(), r.wanted.Name, r.wanted.Version, r.wanted.Takes, &interim{changes: delta{}}
	r.interim = meanwhile
	r.listMu.Unlock()

	var fresh *shaping.Live
	var err error
	var added, removed setbuilder.Set
	list, trusted := r.currentList()
	// A list that lacks only something that it would remove is still shaped, since
	// expiry and "never" must reach the target.
	if list != nil && (r.traits.TakesPartial || !list.LacksMembers()) && (list.LiveVersion(takes) != version || list.Name != name) {
		if fresh, err = list.Live(shaping.Needs{Takes: takes, Stepwise: !r.traits.Atomic, Has: old}); err == nil {
			added, removed = old.Diff(fresh.Set())
			defer r.warn(fresh.Set())
		}
	}
	if err == nil && list != nil && list.Pending() {
		err = errPending
	}

	r.listMu.Lock()
	defer r.listMu.Unlock()
	if r.interim != meanwhile {
		return // the sink went down, or its target changed
	}
	r.interim = nil
	if err != nil || fresh != nil {
		r.setStale(err)
	}
	if fresh == nil {
		return
	}
	// Undo the interim's changes, go from old to fresh, and repeat the interim's offers.
	for p, remove := range meanwhile.changes {
		r.record(sink.Op{Prefix: p, Remove: !remove})
	}
	for p := range removed.All() {
		r.record(sink.Op{Prefix: p, Remove: true})
	}
	for p := range added.All() {
		r.record(sink.Op{Prefix: p})
	}
	if len(meanwhile.offers) == maxOffers {
		trusted = trust{} // some were not kept
	}
	previous := r.wanted
	r.adopt(fresh, trusted)
	for _, o := range meanwhile.offers {
		if !r.takeIn(o, shaping.Thorough) {
			fresh.CopyAt(o.Addr, previous, r.record)
			r.locked(func() { r.trusted = trust{} })
			wake.Up(r.listChanged)
		}
	}
	wake.Up(r.wake)
}

// setStale records why the wanted list cannot follow its list, or nil if it can.
func (r *reconciler) setStale(cause error) {
	r.mu.Lock()
	begins := cause != nil && r.stale == nil
	if begins {
		r.status.Errors++
	}
	r.stale = cause
	r.mu.Unlock()
	if begins {
		diag.Log.Warningf("%s: %v; it keeps what it cannot replace", r.traits.Name, cause)
	}
}
