package source

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

const (
	maxDownloads = 8
	// maxRemotes bounds the URLs that a catalog can make us follow.
	maxRemotes   = 2000
	maxPerHost   = 4
	firstRetry   = 5 * time.Second
	longestRetry = 15 * time.Minute
	// maxPending is how long lists wait for the first download of a source.
	maxPending = 20 * time.Second
)

var errNotYet error = health.PendingError("it has not been downloaded since the start")

// remote is the state of one URL. The library's lock guards it.
type remote struct {
	wanted wanted
	every  time.Duration // the time between downloads; 0 means only one download
	copy   *download
	tried  bool // the first download has ended, or has taken longer than maxPending
	err    error
}

// wantedRemotes returns the URLs that are needed now, with no state yet.
func (l *Library) wantedRemotes() map[string]*remote {
	remotes := map[string]*remote{}
	want := func(from corefile.Source, every time.Duration) {
		if remotes[from.Text] == nil {
			remotes[from.Text] = &remote{wanted: wanted{location: from.Text}, every: every, err: errNotYet}
		}
		if w := &remotes[from.Text].wanted; !slices.Contains(corefile.Keys(w.lists), from.Key()) {
			w.lists = append(w.lists, from)
		}
	}
	for _, named := range l.cfg.Catalogs {
		if corefile.IsURL(named.Text) {
			remotes[named.Text] = &remote{wanted: wanted{location: named.Text, catalog: &named, cfg: l.cfg}, every: l.cfg.Poll, err: errNotYet}
		}
	}
	for _, from := range l.cfg.Sources() {
		if corefile.IsURL(from.Text) {
			want(from, l.cfg.Poll)
		}
	}
	for _, location := range l.poolURLs() {
		want(sourceAt(location), l.cfg.Poll)
	}
	if l.cfg.External {
		for _, portal := range l.Contents().Catalog {
			for _, location := range portal.External.URLs() {
				if len(remotes) >= maxRemotes {
					diag.Log.Warningf("%s: its external URLs, and all further ones, are left out: the limit is %d URLs", portal.Path, maxRemotes)
					return remotes
				}
				want(sourceAt(location), cmp.Or(l.cfg.Refresh.Interval, time.Duration(portal.Timeout)*time.Second))
			}
		}
	}
	return remotes
}

func sourceAt(location string) corefile.Source {
	return corefile.Source{Word: corefile.Word{Text: location}}
}

// adoptRemotes sets l.remotes to the URLs that are needed now. A URL that is in known
// keeps its state.
func (l *Library) adoptRemotes(known map[string]*remote) {
	l.adoptWanted(known)
	// The copy of a catalog may name further URLs.
	if l.cfg.External {
		both := maps.Clone(l.remotes)
		for location, old := range known {
			both[location] = cmp.Or(both[location], old)
		}
		l.adoptWanted(both)
	}
}

func (l *Library) adoptWanted(known map[string]*remote) {
	remotes := l.wantedRemotes()
	for location, r := range remotes {
		switch old := known[location]; {
		case old == nil:
			r.copy = l.copies.load(r.wanted)
		case old.wanted.String() != r.wanted.String():
			// With no stored copy to read anew, the old one serves for what it has.
			r.copy = cmp.Or(l.copies.load(r.wanted), old.copy)
		case old == l.remotes[location]:
			old.every, remotes[location] = r.every, old
		default: // It belongs to the previous library, which may still be running.
			r.copy, r.tried, r.err = old.copy, old.tried, old.err
		}
	}
	l.remotes = remotes
}

// admitCopies drops the copies for which the first policy has no room, so that a start
// with less memory than before is not stopped by them.
func (l *Library) admitCopies() {
	if l.admitLocked("", func(*Contents) {}) == nil {
		return
	}
	copies := map[string]*download{}
	for location, r := range l.remotes {
		copies[location], r.copy = r.copy, nil
	}
	for _, location := range slices.Sorted(maps.Keys(copies)) {
		d := copies[location]
		if d == nil {
			continue
		}
		if err := l.admitLocked(location, d.addTo); err != nil {
			noteFault(&l.remotes[location].err, err)
		} else {
			l.remotes[location].copy = d
		}
	}
}

// pollLocked starts a goroutine for each new URL, and stops those of dropped URLs.
func (r *run) pollLocked() {
	current := map[*remote]bool{}
	for location, rem := range r.remotes {
		current[rem] = true
		if r.polling[rem] == nil {
			ctx, stop := context.WithCancel(r.ctx)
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
		err := safely(location, func() error { return r.fetch(ctx, location, rem, old) })
		if err != nil {
			r.update(ctx, rem, func() bool {
				noteFault(&rem.err, err)
				return false
			})
		}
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

// fetch downloads a list. If it has changed, it is saved and put in force.
func (r *run) fetch(ctx context.Context, location string, rem *remote, old *download) error {
	for _, slots := range []chan struct{}{r.slotsOf(location), r.slots} {
		select {
		case slots <- struct{}{}:
			defer func() { <-slots }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	documents := bodies{}
	defer documents.close()
	fresh, err := fetchList(ctx, rem.wanted, old, documents)
	if err != nil {
		return err
	}
	if fresh != nil {
		r.admitting.Lock()
		defer r.admitting.Unlock()
		if err := r.admit(location, fresh); err != nil {
			return err
		}
		if fresh.portals != nil {
			if err := r.tryCatalog(ctx, rem, fresh); err != nil {
				return err
			}
		}
		diag.Warn(fresh.warnings)
		if err := r.copies.save(location, fresh, documents); err != nil {
			diag.Log.Warning(fmt.Errorf("%s: its copy will not survive a restart: %w", label(location), err))
		}
	}
	r.update(ctx, rem, func() bool {
		changed := fresh != nil && fresh != rem.copy
		rem.copy, rem.err = cmp.Or(fresh, rem.copy), nil
		return changed
	})
	return nil
}

// tryCatalog puts a downloaded catalog in force, unless the Corefile contradicts it.
// Such a one must not be stored either, or it would stop the next start.
func (r *run) tryCatalog(ctx context.Context, rem *remote, fresh *download) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if ctx.Err() != nil {
		return ctx.Err()
	}
	old, before, known := rem.copy, r.Contents().Catalog, r.remotes
	rem.copy = fresh
	r.adoptRemotes(known)
	if conflict := r.applyLocked().CatalogConflict; conflict != nil {
		rem.copy, r.remotes = old, known
		return fmt.Errorf("%s: it does not fit: %w", label(rem.wanted.location), conflict)
	}
	rem.tried = true
	diag.Warn(catalog.LostOwnZones(before, r.Contents().Catalog))
	r.pollLocked()
	return nil
}

func (r *run) admit(location string, fresh *download) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.admitLocked(location, fresh.addTo)
}

func (r *run) slotsOf(location string) chan struct{} {
	var host string
	if u, err := url.Parse(location); err == nil {
		host = u.Host
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	// A catalog's updates can name ever new hosts, so the old ones are forgotten.
	if len(r.hostSlots) > 2*len(r.remotes) {
		clear(r.hostSlots)
	}
	if r.hostSlots[host] == nil {
		r.hostSlots[host] = make(chan struct{}, maxPerHost)
	}
	return r.hostSlots[host]
}

// update marks rem as tried, and runs change under the lock. It reports new contents
// if change returns true, or if lists were waiting for rem.
func (r *run) update(ctx context.Context, rem *remote, change func() (changed bool)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if ctx.Err() != nil {
		return
	}
	wasPending := !rem.tried && (rem.copy == nil || rem.copy.readAs != rem.wanted.String())
	rem.tried = true
	if change() || wasPending {
		r.notifyLocked()
	}
	r.publishHealth()
}
