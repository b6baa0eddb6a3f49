// Package saver writes what an engine has learned to disk: to the store, and for
// the option "write_back" to the catalog. It goes on trying when the disk fails.
package saver

import (
	"errors"
	"os"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/store"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

const (
	// A new address is on disk within a second, half of which is left for the write.
	flushEvery = 500 * time.Millisecond
	// maxBatch bounds the memory of one transaction.
	maxBatch     = 50_000
	longestRetry = 30 * time.Second
)

// Saver owns one store file.
type Saver struct {
	path    string
	failure atomic.Pointer[error]
	stop    chan struct{}
	done    chan struct{} // nil until Start

	// After Start, only the background goroutine uses these.
	engine   *engine.Engine
	db       *store.Store // nil while it is down
	loaded   []store.Observation
	everRead bool
	journal  *journal // all that the file lacks; nil until the file has been written whole
}

// Open reads the store. It fails only where going on could destroy someone
// else's data; after any other fault the saver starts down.
func Open(path string) (*Saver, error) {
	s := &Saver{path: path, stop: make(chan struct{})}
	err := s.open()
	if errors.Is(err, store.ErrNewer) || errors.Is(err, store.ErrLocked) {
		return nil, err
	}
	s.report(err)
	return s, nil
}

func (s *Saver) open() error {
	db, contents, err := store.Open(s.path)
	if err != nil {
		return err
	}
	diag.Warn(contents.Warnings)
	// Reading it a second time would bring back what was forgotten meanwhile.
	s.db = db
	if !s.everRead {
		s.loaded, s.everRead = contents.Observations, true
	}
	return nil
}

// Uses reports whether path names the saver's file.
func (s *Saver) Uses(path string) bool {
	ours, ourErr := os.Stat(s.path)
	theirs, theirErr := os.Stat(path)
	return path == s.path || ourErr == nil && theirErr == nil && os.SameFile(ours, theirs)
}

// Orphan returns a portal that has addresses in the store, but that known does not find.
func (s *Saver) Orphan(known func(portal string) (int, bool)) (string, bool) {
	for _, o := range s.loaded {
		if _, found := known(o.Portal); !found {
			return o.Portal, true
		}
	}
	return "", false
}

// Restore hands the stored observations to e, and writes nothing.
func (s *Saver) Restore(e *engine.Engine) {
	if len(s.loaded) > 0 {
		e.Restore(s.loaded)
		e.Expire()
		s.loaded = nil
	}
}

// Start saves e in the background, once ready is closed. An earlier saver of e
// must have closed by then, since each sighting remembers only one store.
func (s *Saver) Start(e *engine.Engine, ready <-chan struct{}) {
	s.engine, s.done = e, make(chan struct{})
	go func() {
		defer close(s.done)
		<-ready
		s.run()
	}()
}

func (s *Saver) run() {
	repeatsSaved, retry := time.Now(), flushEvery
	for stopping := false; ; {
		untilRepeats := max(s.engine.Current().Policy.Config.Keep/10, flushEvery) - time.Since(repeatsSaved)
		withRepeats := untilRepeats <= 0
		if withRepeats {
			repeatsSaved, untilRepeats = time.Now(), flushEvery
		}
		if stopping {
			s.saveLast()
			return
		}
		err := s.trySave(withRepeats)
		s.report(err)
		pause := min(flushEvery, untilRepeats)
		if err != nil {
			pause, retry = retry, min(2*retry, longestRetry)
		} else {
			retry = flushEvery
		}
		select {
		case <-s.stop:
			stopping = true
		case <-time.After(pause):
		}
	}
}

// trySave closes a file that fails, so that the next try writes everything.
func (s *Saver) trySave(withRepeats bool) error {
	err := errors.New("internal fault")
	diag.Safely("saving", func() { err = s.save(withRepeats) })
	if err != nil {
		s.release()
	}
	return err
}

func (s *Saver) saveLast() {
	defer s.release()
	if s.trySave(true) == nil {
		return
	}
	if err := s.trySave(true); err != nil {
		diag.Log.Errorf("%v; what was learned since the last write is not saved", err)
	}
}

func (s *Saver) save(withRepeats bool) error {
	if s.db == nil {
		if err := s.open(); err != nil {
			return err
		}
		s.Restore(s.engine)
	}
	if s.journal == nil {
		var all []store.Observation
		s.journal, all = startJournal(s.engine)
		return s.db.Replace(all)
	}
	put, remove := s.journal.take(withRepeats)
	for len(put)+len(remove) > 0 {
		batch := put[:min(len(put), maxBatch)]
		if err := s.db.Write(batch, remove); err != nil {
			return err
		}
		put, remove = put[len(batch):], nil
	}
	return nil
}

func (s *Saver) release() {
	if s.journal != nil {
		s.journal.stop()
	}
	if s.db != nil {
		_ = s.db.Close() // each write was synced, so nothing depends on this
	}
	s.db, s.journal = nil, nil
}

// report logs a change of health, and not each failed retry.
func (s *Saver) report(err error) {
	if err == nil {
		if s.failure.Swap(nil) != nil {
			diag.Log.Infof("store %s: working again", s.path)
		}
	} else if s.failure.Swap(&err) == nil {
		diag.Log.Warningf("%v; working from memory, and retrying", err)
	}
}

// Close saves what is left and releases the file. Call it once.
func (s *Saver) Close() {
	if s.done == nil {
		s.release()
		return
	}
	close(s.stop)
	<-s.done
}

// Health reports on the store. A nil saver is one that is turned off.
func (s *Saver) Health() health.Store {
	if s == nil {
		return health.Store{}
	}
	if failure := s.failure.Load(); failure != nil {
		return health.Store{Enabled: true, Error: (*failure).Error()}
	}
	return health.Store{Enabled: true, Up: true}
}
