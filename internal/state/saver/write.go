package saver

import (
	"cmp"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/store"
)

// batchSize bounds the records that are in memory at once, and the work that a new
// address can wait behind.
const batchSize = 2048

// writeChanges brings an open store up to date. New addresses go first, and again
// between the steps of the longer jobs. The last call leaves no repeat for later.
func (s *Saver) writeChanges(last bool) error {
	if !s.marksHold {
		for sighting := range s.engine.Sightings {
			sighting.SetSaved(false)
		}
		s.marksHold, s.mayHaveStrays = true, true
		s.sweeps.Reset()
	}
	// The bound gives the other jobs their turn, however fast the changes come.
	for i, more := 0, true; more && i <= maxQueued/batchSize; i++ {
		var err error
		if more, err = s.flush(); err != nil {
			return err
		}
	}
	if last {
		s.sweeps.Reset()
	}
	if err := s.sweep(); err != nil {
		return err
	}
	if s.mayHaveStrays {
		s.mayHaveStrays = false
		if err := s.removeStrays(); err != nil {
			return err
		}
	}
	if _, lasts := s.engine.Loss(); s.hasLossMark && !lasts {
		s.hasLossMark = false
		return s.onDisk(s.db.ClearLoss)
	}
	return nil
}

// flush writes what the journal has, and reports whether it has more.
func (s *Saver) flush() (more bool, err error) {
	s.flushed = time.Now()
	changed, lost, more := s.journal.take()
	if lost.changes {
		s.sweeps.Reset()
	}
	s.mayHaveStrays = s.mayHaveStrays || lost.removals
	slices.SortFunc(changed, inStoreOrder)
	for batch := range slices.Chunk(changed, batchSize) {
		if err := s.write(batch); err != nil {
			return false, err
		}
	}
	return more, nil
}

func (s *Saver) flushIfDue() (err error) {
	if time.Since(s.flushed) >= flushEvery/2 {
		_, err = s.flush()
	}
	return err
}

// inStoreOrder makes a batch touch as few pages of the file as it can.
func inStoreOrder(a, b engine.Sighting) int {
	if a.Portal() != b.Portal() {
		return cmp.Compare(a.Portal(), b.Portal())
	}
	return a.Addr().Compare(b.Addr())
}

// write makes the store right about these sightings, whatever their order.
func (s *Saver) write(sightings []engine.Sighting) error {
	put := make([]store.Observation, 0, len(sightings))
	var remove []store.Key
	for _, sighting := range sightings {
		wasSaved := sighting.Saved()
		sighting.SetSaved(true)
		switch o, present := sighting.Observation(); {
		case present && !wasSaved:
			put = append(put, o)
		case !present && !s.engine.HasSeen(o.Portal, o.Addr): // it may have been learned anew
			remove = append(remove, store.Key{Portal: o.Portal, Addr: o.Addr})
		}
	}
	return s.writeRecords(put, remove)
}

func (s *Saver) writeRecords(put []store.Observation, remove []store.Key) error {
	if len(put)+len(remove) == 0 {
		return nil
	}
	return s.onDisk(func() error { return s.db.Write(put, remove) })
}

// sweep writes each sighting that is not saved, in the portals whose turn has come.
// It holds those of about one portal at a time.
func (s *Saver) sweep() error {
	var unsaved []engine.Sighting
	writeUnsaved := func() error {
		slices.SortFunc(unsaved, inStoreOrder)
		for batch := range slices.Chunk(unsaved, batchSize) {
			if err := cmp.Or(s.flushIfDue(), s.write(batch)); err != nil {
				return err
			}
		}
		unsaved = unsaved[:0]
		return nil
	}
	g := s.engine.Current()
	for sighting := range g.SightingsKept(s.sweeps.Take(g)) {
		if sighting.Saved() {
			continue
		}
		if len(unsaved) >= batchSize && unsaved[len(unsaved)-1].Portal() != sighting.Portal() {
			if err := writeUnsaved(); err != nil {
				return err
			}
		}
		unsaved = append(unsaved, sighting)
	}
	return writeUnsaved()
}

// removeStrays removes the records of which the engine has no sighting.
func (s *Saver) removeStrays() error {
	keys := make([]store.Key, 0, batchSize)
	for after := (store.Key{}); ; {
		err := s.onDisk(func() (err error) { keys, err = s.db.Keys(keys, after); return err })
		if err != nil || len(keys) == 0 {
			return err
		}
		after = keys[len(keys)-1]
		strays := slices.DeleteFunc(keys, func(key store.Key) bool { return s.engine.HasSeen(key.Portal, key.Addr) })
		if err := cmp.Or(s.writeRecords(nil, strays), s.flushIfDue()); err != nil {
			return err
		}
	}
}
