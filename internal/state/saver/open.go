package saver

import (
	"errors"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/store"
	"github.com/portalset/portalset/internal/sys/diag"
)

var (
	errNotOpened = errors.New("not opened yet")
	errRepairing = errors.New("the file is damaged, and is being repaired")
)

// Open reads the store. It fails only where going on could destroy someone else's
// data; after any other fault the saver starts down.
//
// At a start it hands the observations to the new engine as it reads them. In a reload
// starting is nil, and [Saver.Restore] does that once the reload is certain.
func Open(path string, starting *engine.Engine) (*Saver, error) {
	s := &Saver{
		path: path, stop: make(chan struct{}), asked: make(chan chan struct{}), portals: map[string]bool{},
		sweeps: engine.Schedule{Times: 10, Least: flushEvery},
	}
	s.failure.Store(&errNotOpened)
	err := s.acquire()
	if starting != nil {
		s.follow(starting)
		s.marksHold = true // the engine has nothing but what it is about to get
	}
	if err == nil && starting != nil {
		err = s.restore()
	} else if err == nil {
		err = s.read(func(store.Observation) {})
	}
	if errors.Is(err, store.ErrNewer) || errors.Is(err, store.ErrLocked) {
		s.Close()
		return nil, err
	}
	if starting != nil {
		s.noteLoss(err)
	}
	if err != nil || starting != nil {
		s.finishOpening(err)
	}
	return s, nil
}

// Restore hands the stored observations to e, unless Open has done so.
func (s *Saver) Restore(e *engine.Engine) {
	if s.engine != nil {
		return
	}
	s.follow(e)
	if s.file != nil {
		s.finishOpening(s.restore())
	}
}

func (s *Saver) follow(e *engine.Engine) { s.engine, s.journal = e, startJournal(e) }

// finishOpening leaves a repair to the background, since that takes long.
func (s *Saver) finishOpening(err error) {
	if err == nil && s.contents.Damaged {
		s.failure.Store(&errRepairing)
		return
	}
	if err == nil {
		err = s.openForWriting()
	}
	if err != nil {
		s.release()
	}
	s.report(err)
}

// reopen gets the store ready for writing, from whatever state it is in.
func (s *Saver) reopen() error {
	if s.file == nil {
		if err := s.onDisk(s.acquire); err != nil {
			return err
		}
	}
	// Reading it a second time would bring back what was forgotten meanwhile.
	if !s.everRead {
		if err := s.restore(); err != nil {
			return err
		}
		if s.contents.LostAt == 0 && len(s.portals) > 0 {
			s.engine.EndLoss()
		}
	}
	return s.openForWriting()
}

func (s *Saver) acquire() (err error) {
	s.file, err = store.Acquire(s.path)
	return err
}

func (s *Saver) read(visit func(store.Observation)) (err error) {
	var portal string
	s.contents, err = s.file.Read(func(o store.Observation) {
		if o.Portal != portal {
			portal, s.portals[o.Portal] = o.Portal, true
		}
		visit(o)
	})
	return err
}

// restore gives the engine all that can be read, also if there is an error.
func (s *Saver) restore() (err error) {
	refused := s.engine.Restore(func(yield func(store.Observation) bool) {
		wanted := true
		err = s.read(func(o store.Observation) { wanted = wanted && yield(o) })
	})
	s.engine.Expire()
	s.everRead, s.hasLossMark = err == nil, s.contents.LostAt != 0
	s.mayHaveStrays = s.mayHaveStrays || refused > 0
	return err
}

// noteLoss tells a new engine if its store has failed to give it what was learned.
func (s *Saver) noteLoss(readError error) {
	if errors.Is(readError, store.ErrUnreadable) {
		s.engine.NoteLoss(s.engine.Now())
	} else if s.contents.LostAt != 0 {
		s.engine.NoteLoss(s.contents.LostAt)
	} else if s.contents.WasEmpty {
		s.engine.SuspectLoss()
	}
	if note := s.lossNote(); note != "" {
		diag.Log.Warningf("store %s: %s", s.path, note)
	}
}

func (s *Saver) lossNote() string {
	if s.engine == nil {
		return ""
	}
	end, lasts := s.engine.Loss()
	if !lasts {
		return ""
	}
	if s.engine.LossIsInDoubt() {
		return "the file was empty, so lists may lack addresses, and sinks other than file and bgp keep what their targets hold until " +
			end.UTC().Format(time.RFC3339) + " or a restart"
	}
	return "stored addresses could not be read, so lists may lack some, and sinks keep what their targets hold until " + end.UTC().Format(time.RFC3339)
}

func (s *Saver) openForWriting() error {
	db, warning, err := s.file.Open()
	s.file, s.db = nil, db
	if warning != "" {
		diag.Log.Warning(warning)
		s.marksHold, s.hasLossMark = false, true // a repair may have left one
	}
	return err
}

// release closes the file. Whatever is there at the next opening may be another one.
func (s *Saver) release() {
	if s.file != nil {
		s.file.Close()
	}
	if s.db != nil {
		_ = s.db.Close() // each write was synced, so nothing depends on this
	}
	s.file, s.db, s.marksHold = nil, nil, false
}

// Uses reports whether path names the saver's file.
func (s *Saver) Uses(path string) bool {
	if path == s.path {
		return true // without asking a disk that may hang
	}
	ours, ourErr := os.Stat(s.path)
	theirs, theirErr := os.Stat(path)
	return ourErr == nil && theirErr == nil && os.SameFile(ours, theirs)
}

// Orphan returns a portal that has addresses in the store, but that known does not
// find. Call it before Start.
func (s *Saver) Orphan(known func(portal string) (int, bool)) (string, bool) {
	for _, portal := range slices.Sorted(maps.Keys(s.portals)) {
		if _, found := known(portal); !found {
			return portal, true
		}
	}
	return "", false
}
