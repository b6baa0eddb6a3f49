package saver

import (
	"sync"
	"sync/atomic"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/store"
)

// journal collects the changes of an engine that the store has yet to get.
type journal struct {
	engine *engine.Engine
	stop   func() // ends the collecting, which would grow while no store takes it

	mu      sync.Mutex
	changed []engine.Sighting
}

// startJournal returns every observation that e has now, and a journal of the
// changes that follow.
func startJournal(e *engine.Engine) (j *journal, all []store.Observation) {
	j = &journal{engine: e}
	j.stop = e.Listen(j.record)
	for s := range e.Sightings {
		all, _ = appendSaved(all, s)
	}
	return j, all
}

// record leaves out repeats, which are too many. A sweep in take finds them.
func (j *journal) record(kind engine.ChangeKind, s engine.Sighting) {
	if kind != engine.Repeated && kind != engine.Forgotten {
		j.mu.Lock()
		defer j.mu.Unlock()
		j.changed = append(j.changed, s)
	}
}

// take returns what came and went since the last call. With repeats, it also
// returns each address that was only seen again. The removals apply first.
func (j *journal) take(repeats bool) (put []store.Observation, remove []store.Key) {
	j.mu.Lock()
	changed := j.changed
	j.changed = nil
	j.mu.Unlock()
	for _, s := range changed {
		var present bool
		put, present = appendSaved(put, s)
		if !present {
			remove = append(remove, store.Key{Portal: s.Portal(), Addr: s.Addr()})
		}
	}
	if repeats {
		for s := range j.engine.Sightings {
			if s.LastSeen() != savedSeen(s).Load() {
				put, _ = appendSaved(put, s)
			}
		}
	}
	return put, remove
}

// savedSeen is the time at which s was last seen, as the store has it.
func savedSeen(s engine.Sighting) *atomic.Int64 { return s.Note(engine.StoreNote) }

// appendSaved appends a copy of s, which counts as saved from then on. It reports
// false, and appends nothing, if s has been removed.
func appendSaved(dst []store.Observation, s engine.Sighting) (_ []store.Observation, present bool) {
	o, present := s.Observation()
	if !present {
		return dst, false
	}
	savedSeen(s).Store(o.LastSeen)
	return append(dst, o), true
}
