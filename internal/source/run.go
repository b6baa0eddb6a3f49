package source

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/source/grow"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/watch"
)

// Run follows the sources until ctx ends. After each change it calls onChange,
// with the library's lock held. With "grow rdap", growing supplies the addresses
// to look up.
func (l *Library) Run(ctx context.Context, onChange func(Contents) Outcome, growing grow.Growing) {
	r := &run{Library: l, ctx: ctx, onChange: onChange, slots: make(chan struct{}, maxDownloads), polling: map[*remote]context.CancelFunc{}}
	r.hostSlots = map[string]chan struct{}{}
	defer r.pollers.Wait()
	if l.registry != nil {
		r.pollers.Go(func() { diag.Safely("asking RDAP", func() { l.registry.Run(ctx, growing) }) })
	}
	watcher := new(watch.Watcher)
	defer watcher.Close()
	var touched map[string]bool
	// The first scan sees what changed since Open.
	for ctx.Err() == nil {
		var again bool
		diag.Safely("reading the sources", func() { again = r.scan(watcher, touched) })
		timeout := time.Duration(0)
		if again {
			timeout = rescanDelay
		}
		touched = watcher.Wait(ctx, timeout)
	}
}

// rescanDelay is the pause before another look at a file that is still being written.
const rescanDelay = 25 * time.Millisecond

// run is the state of one call of [Library.Run].
type run struct {
	*Library
	ctx      context.Context // of the call
	onChange func(Contents) Outcome
	slots    chan struct{} // limits the downloads that run at once
	// hostSlots keeps one stalled server from taking all the slots. mu guards the map.
	hostSlots map[string]chan struct{}
	// admitting lets one download at a time claim the free memory. It is taken before mu.
	admitting sync.Mutex
	pollers   sync.WaitGroup
	polling   map[*remote]context.CancelFunc
	watched   bool
}

// scan reads what has changed, and reports whether to look again soon.
func (r *run) scan(watcher *watch.Watcher, touched map[string]bool) (again bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.running = true
	var result scanResult
	for _, c := range r.catalogs {
		c.scan(touched, &result)
	}
	for _, f := range r.files {
		f.scan(r.Library, touched, &result)
	}
	if result.changed {
		r.adoptRemotes(r.remotes)
		r.notifyLocked()
	}
	r.publishHealth()
	r.pollLocked()
	// A change made before its folder was watched sent no event, so scan once more.
	if !r.watched || result.read || len(touched) > 0 {
		watcher.Follow(r.paths())
		r.watched, again = true, true
	}
	return again || result.beingWritten
}

type scanResult struct {
	read         bool  // a file was read, even if it proved invalid
	changed      bool  // there is new content
	beingWritten bool  // a file is still being written
	cost         int64 // the memory that the changed portals of the catalogs will take
}

func (l *Library) paths() (paths []string) {
	for _, c := range l.catalogs {
		paths = append(paths, c.paths()...)
	}
	for _, f := range l.files {
		paths = append(paths, f.paths()...)
	}
	return paths
}

// notifyLocked hands the contents to onChange, and records the conflicts it finds.
func (r *run) notifyLocked() {
	noteFault(&r.catalogConflict, r.applyLocked().CatalogConflict)
}

// applyLocked leaves a conflict of the catalogs to its caller.
func (r *run) applyLocked() Outcome {
	outcome := r.onChange(r.Contents())
	r.poolsInUse = outcome.PoolsInUse
	poolFiles := r.files[len(r.files)-len(outcome.PoolConflicts):] // filesOf puts them last.
	for i, err := range outcome.PoolConflicts {
		if err != nil {
			err = fmt.Errorf("%s: its change does not fit: %w", poolFiles[i].named.Text, err)
		}
		noteFault(&poolFiles[i].conflict, err)
	}
	return outcome
}

// noteFault stores err in kept, and logs it unless it is the same as before.
func noteFault(kept *error, err error) {
	if err != nil && (*kept == nil || (*kept).Error() != err.Error()) {
		diag.Log.Warningf("%v; keeping the last good copy, if there is one", err)
	}
	*kept = err
}
