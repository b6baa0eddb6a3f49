package source

import (
	"context"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/source/grow"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/watch"
)

// Target is what follows a library's policies.
type Target interface {
	Apply(*policy.Policy)
	grow.Growing
}

// Run follows the sources until ctx ends, and keeps target in step.
func (l *Library) Run(ctx context.Context, target Target) {
	r := &run{Library: l, apply: target.Apply, slots: make(chan struct{}, maxDownloads), polling: map[*remote]context.CancelFunc{}}
	defer r.pollers.Wait()
	if l.registry != nil {
		r.pollers.Go(func() { diag.Safely("asking RDAP", func() { l.registry.Run(ctx, target) }) })
	}
	watcher := new(watch.Watcher)
	defer watcher.Close()
	var touched map[string]bool
	// The first scan sees what changed since Open.
	for ctx.Err() == nil {
		var again bool
		diag.Safely("reading the sources", func() { again = r.scan(ctx, watcher, touched) })
		patience := time.Duration(0)
		if again {
			patience = lookAgain
		}
		touched = watcher.Wait(ctx, patience)
	}
}

// lookAgain is the pause before a further look at a file in flux.
const lookAgain = 25 * time.Millisecond

// run is a library at work.
type run struct {
	*Library
	apply   func(*policy.Policy)
	slots   chan struct{}
	pollers sync.WaitGroup
	polling map[*remote]context.CancelFunc
	watched bool
}

// scan reads what has changed, and reports whether to look again soon.
func (r *run) scan(ctx context.Context, watcher *watch.Watcher, touched map[string]bool) (again bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var result scanResult
	for _, c := range r.catalogs {
		c.scan(touched, &result)
	}
	for _, f := range r.files {
		f.scan(touched, &result)
	}
	if result.changed {
		r.adoptRemotes(r.remotes)
		r.rebuildLocked()
	}
	r.publishHealth()
	r.pollLocked(ctx)
	// What changed before its folder was watched sent no event.
	if moved := !r.watched || result.read || len(touched) > 0; moved {
		watcher.Follow(r.paths())
		r.watched, again = true, true
	}
	return again || result.inFlux
}

type scanResult struct {
	read    bool // a file was read, for better or worse
	changed bool // there is new content
	inFlux  bool // a file is still being written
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

// rebuildLocked keeps the catalogs as they were if they no longer fit the
// Corefile, so that the other sources go on.
func (r *run) rebuildLocked() {
	in := r.inputs()
	p, err := r.nextPolicy(in)
	if noteFault(&r.buildErr, err); err != nil {
		in.Catalog = r.inForce
		p, err = r.nextPolicy(in)
	}
	if err == nil {
		r.policy, r.inForce = p, in.Catalog
		r.apply(p)
	}
}

// noteFault keeps err, and logs it unless it repeats.
func noteFault(kept *error, err error) {
	if err != nil && (*kept == nil || (*kept).Error() != err.Error()) {
		diag.Log.Warningf("%v; keeping the last good copy, if there is one", err)
	}
	*kept = err
}
