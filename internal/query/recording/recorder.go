// Package recording notes which names one device looks up, so that a user can find the
// domains that a site needs. Recordings live only in memory.
package recording

import (
	"crypto/rand"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// DefaultTerm and LongestTerm are how long a recording runs.
	DefaultTerm, LongestTerm = 2 * time.Minute, 15 * time.Minute
	// keptFor is how long a recording can still be read after it has stopped.
	keptFor       = 15 * time.Minute
	maxRecordings = 8
)

// ErrTooMany says that there is no room for another recording.
var ErrTooMany = errors.New("eight recordings are running already; end one first")

// Recorder holds the recordings. The zero value is ready, and it is safe for concurrent use.
type Recorder struct {
	running atomic.Pointer[[]*Recording] // nil while there is none
	version atomic.Uint64                // rises after each change of running

	mu   sync.Mutex
	kept []*Recording // running or not, the oldest first
}

// Active reports whether any recording runs. It costs one atomic load, and r may be nil.
func (r *Recorder) Active() bool { return r != nil && r.running.Load() != nil }

// Watches reports whether a client's queries are being recorded. Call it once for each
// query, since a recording that sees nothing of its device notes who asks instead. It
// takes no lock, and r may be nil.
func (r *Recorder) Watches(client netip.Addr) (watched bool) {
	if r == nil {
		return false
	}
	running := r.running.Load()
	if running == nil {
		return false
	}
	client = plain(client)
	for _, recording := range *running {
		if slices.Contains(recording.Clients, client) {
			watched = true
		} else {
			recording.others.note(client)
		}
	}
	return watched
}

func plain(addr netip.Addr) netip.Addr { return addr.Unmap().WithZone("") }

// each visits the running recordings of a client.
func (r *Recorder) each(client netip.Addr, visit func(*Recording)) {
	if running := r.running.Load(); running != nil {
		client = plain(client)
		for _, recording := range *running {
			if slices.Contains(recording.Clients, client) && recording.IsRunning() {
				visit(recording)
			}
		}
	}
}

// Start records the device that has these addresses.
func (r *Recorder) Start(clients []netip.Addr, term time.Duration) (*Recording, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.kept) == maxRecordings {
		oldest := slices.IndexFunc(r.kept, func(other *Recording) bool { return !other.IsRunning() })
		if oldest < 0 {
			return nil, ErrTooMany
		}
		r.dropLocked(r.kept[oldest])
	}
	term, now := min(term, LongestTerm), time.Now()
	recording := &Recording{
		ID: strings.ToLower(rand.Text()), Started: now, Until: now.Add(term), dropped: make(chan struct{}),
		silent: map[connection]bool{},
	}
	for _, client := range clients {
		recording.Clients = append(recording.Clients, plain(client))
	}
	r.kept = append(r.kept, recording)
	r.publishLocked()
	go r.attend(recording)
	return recording, nil
}

// attend watches a recording's connections, stops it, and at last drops it.
func (r *Recorder) attend(recording *Recording) {
	for time.Until(recording.Until) > 0 && recording.sleep(min(sampleEvery, time.Until(recording.Until))) {
		recording.sampleConnections()
	}
	r.mu.Lock()
	recording.stopped.Store(true)
	r.publishLocked()
	r.mu.Unlock()
	recording.sleep(keptFor)
	r.End(recording.ID)
}

// Find returns nil if there is no such recording.
func (r *Recorder) Find(id string) *Recording {
	all := r.all()
	if i := slices.IndexFunc(all, func(other *Recording) bool { return other.ID == id }); i >= 0 {
		return all[i]
	}
	return nil
}

// Running returns the recordings that have not stopped, the oldest first.
func (r *Recorder) Running() []*Recording {
	return slices.DeleteFunc(r.all(), func(other *Recording) bool { return !other.IsRunning() })
}

func (r *Recorder) all() []*Recording {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.kept)
}

// End stops a recording and forgets it.
func (r *Recorder) End(id string) (found bool) {
	recording := r.Find(id)
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.dropLocked(recording)
}

// Close ends every recording.
func (r *Recorder) Close() {
	for _, recording := range r.all() {
		r.End(recording.ID)
	}
}

func (r *Recorder) dropLocked(recording *Recording) (found bool) {
	i := slices.Index(r.kept, recording)
	if i < 0 {
		return false
	}
	close(recording.dropped)
	r.kept = slices.Delete(r.kept, i, i+1)
	r.publishLocked()
	return true
}

func (r *Recorder) publishLocked() {
	if running := slices.DeleteFunc(slices.Clone(r.kept), func(other *Recording) bool { return !other.IsRunning() }); len(running) > 0 {
		r.running.Store(&running)
	} else {
		r.running.Store(nil)
	}
	r.version.Add(1)
}
