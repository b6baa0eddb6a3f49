// Package saver writes what an engine has learned to disk: to the store, and for
// the option "write_back" to the catalog. It goes on trying when the disk fails.
package saver

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/store"
	"github.com/portalset/portalset/internal/sys/clock"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

const (
	// A new address is on disk within a second, half of which is left for the write.
	flushEvery   = 500 * time.Millisecond
	longestRetry = 30 * time.Second
	// A disk that takes longer than longestCall over one batch is reported as not answering.
	longestCall = 15 * time.Second
)

// Saver owns one store file.
type Saver struct {
	path      string
	engine    *engine.Engine // set, like journal, by Open or Restore
	journal   *journal
	failure   atomic.Pointer[error]
	busySince atomic.Pointer[time.Time] // when the call of the disk began that is under way
	stop      chan struct{}
	done      chan struct{}      // nil until Start
	asked     chan chan struct{} // each is closed once a write that began later has ended

	// After Start, only the background goroutine uses these.
	file     *store.File  // nil unless it is locked and has yet to be opened
	db       *store.Store // nil while it is down
	contents store.Contents
	portals  map[string]bool // those that had records
	everRead bool
	warned   bool

	sweeps        engine.Schedule
	flushed       time.Time
	marksHold     bool // the file has each sighting that is marked as saved
	mayHaveStrays bool // it may have records that neither the engine nor the journal has
	hasLossMark   bool
}

// Start saves the engine in the background, once ready is closed. An earlier saver of
// that engine must have closed by then, since each sighting remembers only one store.
func (s *Saver) Start(ready <-chan struct{}) {
	s.done = make(chan struct{})
	go func() {
		defer close(s.done)
		<-ready
		s.run()
	}()
}

func (s *Saver) run() {
	var waiting chan struct{}
	for retry := flushEvery; ; {
		err := s.trySave(false)
		s.report(err)
		if waiting != nil {
			close(waiting)
			waiting = nil
		}
		pause := min(flushEvery-time.Since(s.flushed), clock.UntilNext(flushEvery), s.sweeps.Until(s.engine.Current()))
		if err != nil {
			pause, retry = retry, min(2*retry, longestRetry)
		} else {
			retry = flushEvery
		}
		select {
		case <-s.stop:
			s.saveLast()
			return
		case waiting = <-s.asked:
		case <-time.After(pause):
		}
	}
}

// Flush returns once all that was learned so far is on disk, or ctx ends. It does not
// wait for a store that is off or down.
func (s *Saver) Flush(ctx context.Context) {
	if !s.Health().Up {
		return
	}
	written := make(chan struct{})
	select {
	case s.asked <- written:
	case <-s.stop:
		return
	case <-ctx.Done():
		return
	}
	select {
	case <-written:
	case <-ctx.Done():
	}
}

// trySave closes a file that fails, so that the next try compares all of it.
func (s *Saver) trySave(last bool) error {
	err := diag.Try("saving", func() error { return s.save(last) })
	if err != nil {
		s.release()
	}
	return err
}

func (s *Saver) save(last bool) error {
	if s.db == nil {
		if err := s.reopen(); err != nil {
			return err
		}
	}
	return s.writeChanges(last)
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

// onDisk makes a call that hangs if the disk does.
func (s *Saver) onDisk(call func() error) error {
	s.busySince.Store(new(time.Now()))
	defer s.busySince.Store(nil)
	return call()
}

func (s *Saver) hangs() bool {
	since := s.busySince.Load()
	return since != nil && time.Since(*since) > longestCall
}

// report logs a change of health, and not each failed retry.
func (s *Saver) report(err error) {
	if err == nil {
		s.failure.Store(nil)
	} else {
		s.failure.Store(&err)
	}
	if err == nil && s.warned {
		diag.Log.Infof("store %s: working again", s.path)
	} else if err != nil && !s.warned {
		diag.Log.Warningf("%v; working from memory, and retrying", err)
	}
	s.warned = err != nil
}

// Close saves what is left and releases the file. It does not wait for a disk that
// hangs. Call it once.
func (s *Saver) Close() {
	if s.journal != nil {
		defer s.journal.stop()
	}
	if s.done == nil {
		s.release()
		return
	}
	close(s.stop)
	for !s.hangs() {
		select {
		case <-s.done:
			return
		case <-time.After(time.Second):
		}
	}
	diag.Log.Errorf("store %s: the disk does not answer; what was learned since the last write is not saved", s.path)
}

// Health reports on the store. A nil saver is one that is turned off.
func (s *Saver) Health() health.Store {
	if s == nil {
		return health.Store{}
	}
	report := health.Store{Enabled: true, Note: s.lossNote()}
	switch failure := s.failure.Load(); {
	case s.hangs():
		report.Error = "the disk does not answer"
	case failure != nil:
		report.Error = (*failure).Error()
	default:
		report.Up = true
	}
	return report
}
