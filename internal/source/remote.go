package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	maxDownloads = 8
	firstRetry   = 5 * time.Second
	longestRetry = 15 * time.Minute
	// maxPending is how long lists wait for the first download of a source.
	maxPending = 20 * time.Second
)

var errNotYet = errors.New("it has not been downloaded since the start")

// remote is the state of one URL. The library's lock guards it.
type remote struct {
	every time.Duration // the time between downloads; 0 means only one download
	copy  *download
	tried bool // the first download has ended, or has taken longer than maxPending
	err   error
}

// adoptRemotes sets l.remotes to the URLs that are needed now. A URL that is in known
// keeps its state.
func (l *Library) adoptRemotes(known map[string]*remote) {
	remotes := map[string]*remote{}
	want := func(location string, every time.Duration) {
		if remotes[location] != nil {
			return
		}
		r := known[location]
		switch {
		case r == nil:
			r = &remote{copy: l.copies.load(location), err: errNotYet}
		case r != l.remotes[location]: // It belongs to the previous library, which may still be running.
			r = new(*r)
		}
		r.every, remotes[location] = every, r
	}
	for _, from := range l.cfg.Sources() {
		if corefile.IsURL(from.Text) {
			want(from.Text, l.cfg.Poll)
		}
	}
	for _, location := range l.poolURLs() {
		want(location, l.cfg.Poll)
	}
	for _, c := range l.catalogs {
		for _, portal := range c.portals {
			for _, location := range portal.External.URLs() {
				if l.cfg.External {
					want(location, cmp.Or(l.cfg.Refresh.Interval, time.Duration(portal.Timeout)*time.Second))
				}
			}
		}
	}
	l.remotes = remotes
}

// pollLocked starts a goroutine for each new URL, and stops those of dropped URLs.
func (r *run) pollLocked(ctx context.Context) {
	current := map[*remote]bool{}
	for location, rem := range r.remotes {
		current[rem] = true
		if r.polling[rem] == nil {
			ctx, stop := context.WithCancel(ctx)
			r.polling[rem] = stop
			r.pollers.Go(func() { diag.Safely("downloading", func() { r.poll(ctx, location, rem) }) })
		}
	}
	for rem, stop := range r.polling {
		if !current[rem] {
			stop()
			delete(r.polling, rem)
		}
	}
}

func (r *run) poll(ctx context.Context, location string, rem *remote) {
	pendingTimer := time.AfterFunc(maxPending, func() {
		diag.Safely("downloading", func() { r.update(ctx, rem, func() bool { return false }) })
	})
	defer pendingTimer.Stop()
	for retry := firstRetry; ; {
		r.mu.Lock()
		old, pause := rem.copy, rem.every
		r.mu.Unlock()
		fresh, err := r.fetch(ctx, location, old)
		r.update(ctx, rem, func() bool {
			noteFault(&rem.err, err)
			if fresh != nil {
				rem.copy = fresh
			}
			return fresh != nil
		})
		switch {
		case err != nil:
			pause, retry = min(retry, cmp.Or(pause, retry)), min(2*retry, longestRetry)
		case pause == 0:
			return
		default:
			retry = firstRetry
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// fetch downloads a list and saves its copy. It returns nil if the list is unchanged.
func (r *run) fetch(ctx context.Context, location string, old *download) (*download, error) {
	select {
	case r.slots <- struct{}{}:
		defer func() { <-r.slots }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	fresh, bodies, err := fetchList(ctx, location, old)
	if fresh == nil {
		return nil, err
	}
	diag.Warn(fresh.content.Warnings)
	if err := r.copies.save(location, fresh, bodies); err != nil {
		diag.Log.Warning(fmt.Errorf("%s: its copy will not survive a restart: %w", label(location), err))
	}
	return fresh, nil
}

// update marks rem as tried, and runs change under the lock. It reports new contents
// if change returns true, or if lists were waiting for rem.
func (r *run) update(ctx context.Context, rem *remote, change func() (changed bool)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if ctx.Err() != nil {
		return
	}
	wasPending := rem.copy == nil && !rem.tried
	rem.tried = true
	if change() || wasPending {
		r.notifyLocked()
	}
	r.publishHealth()
}
