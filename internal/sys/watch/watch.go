// Package watch tells when files may have changed, also through a rename or a
// swapped symbolic link anywhere on their path.
package watch

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	// settleTime is the wait after an event, so that a save in several steps can
	// finish.
	settleTime = 30 * time.Millisecond
	// longestBurst limits that wait when events keep coming.
	longestBurst = 2 * time.Second
	// pollInterval covers file systems that send no events, such as NFS.
	pollInterval = 5 * time.Second
)

// Watcher follows a set of paths; the zero value follows none. It is not safe for concurrent use.
type Watcher struct {
	events *fsnotify.Watcher // nil if the system gives none
	names  map[string]bool   // paths whose change matters
	within map[string]bool   // folders in which every change matters
}

// Follow sets the paths to watch. For a folder it watches the entries. Call it after
// each change, since links may now lead elsewhere.
func (w *Watcher) Follow(paths []string) {
	if len(paths) == 0 && w.events == nil {
		return
	}
	if w.names == nil {
		var err error
		if w.events, err = fsnotify.NewWatcher(); err != nil {
			diag.Log.Warningf("cannot watch files, so a change takes up to %v: %v", pollInterval, err)
		}
	}
	w.names, w.within = map[string]bool{}, map[string]bool{}
	folders := map[string]bool{}
	for _, path := range paths {
		links, end := followLinks(path)
		for _, name := range append(links, end, filepath.Dir(end)) {
			w.names[name], folders[filepath.Dir(name)] = true, true
		}
		if info, err := os.Stat(end); err == nil && info.IsDir() {
			w.within[end], folders[end] = true, true
		}
	}
	if w.events == nil {
		return
	}
	// If these calls fail, polling still finds the change.
	for _, folder := range w.events.WatchList() {
		if !folders[folder] {
			_ = w.events.Remove(folder)
		}
	}
	for folder := range folders {
		_ = w.events.Add(folder)
	}
}

// Wait returns once something may have changed, or after timeout if that is above
// zero. touched holds the paths, with links resolved, for which events arrived.
func (w *Watcher) Wait(ctx context.Context, timeout time.Duration) (touched map[string]bool) {
	var events <-chan fsnotify.Event
	var faults <-chan error
	if w.events != nil {
		events, faults = w.events.Events, w.events.Errors
	}
	if timeout <= 0 {
		timeout = pollInterval
	}
	timer := time.NewTimer(timeout)
	defer timer.Stop()
	touched = map[string]bool{}
	for first := (time.Time{}); ; {
		select {
		case event := <-events:
			name := filepath.Clean(event.Name)
			if !w.names[name] && !w.within[filepath.Dir(name)] {
				continue
			}
			touched[name] = true
			if first.IsZero() {
				first = time.Now()
			}
			timer.Reset(min(settleTime, longestBurst-time.Since(first)))
		case <-faults: // events were lost
			timer.Reset(settleTime)
		case <-timer.C:
			return touched
		case <-ctx.Done():
			return touched
		}
	}
}

// Close releases the watcher.
func (w *Watcher) Close() {
	if w.events != nil {
		_ = w.events.Close()
	}
}
