package engine

import (
	"maps"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/state/store"
)

// shelfLife covers an editor or a checkout that takes a portal's file away for
// a moment.
const shelfLife = 10 * time.Minute

// shelved is what a portal had learned when its file vanished.
type shelved struct {
	observations []store.Observation
	since        time.Time
}

// tendShelf runs in Apply. A new Corefile means what it says, so it empties the shelf.
func (e *Engine) tendShelf(old, next *Generation) {
	if old.Policy.Config.Revision != next.Policy.Config.Revision {
		e.shelf = map[string]shelved{}
		return
	}
	maps.DeleteFunc(e.shelf, func(_ string, s shelved) bool { return e.now().Sub(s.since) > shelfLife })
	for _, p := range old.portals {
		if next.portal(p.name) == nil {
			e.shelf[p.name] = shelved{p.appendSaved(nil, slices.Collect(p.sightings())), e.now()}
		}
	}
	for name, s := range e.shelf {
		if next.portal(name) != nil {
			next.restore(s.observations)
			delete(e.shelf, name)
		}
	}
}
