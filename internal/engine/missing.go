package engine

import (
	"maps"
	"slices"
	"time"
)

// keepMissingFor is how long the addresses of a portal are remembered after its
// file has gone. An editor or a checkout can take the file away for a moment.
const keepMissingFor = 10 * time.Minute

// missingPortal is what a portal had learned when its file went missing.
type missingPortal struct {
	observations []Observation
	since        time.Time
}

// trackMissing remembers the portals that next lacks, and gives those that have
// come back their addresses. A portal that a new Corefile leaves out is meant to
// go, so then nothing is remembered. It reports whether a portal has come back.
func (e *Engine) trackMissing(old, next *Generation) (cameBack bool) {
	switch {
	case next.Policy.AwaitsCatalog():
		// Any portal may come back with the catalog, however long that takes.
	case old.Policy.Config.Revision != next.Policy.Config.Revision && !old.Policy.AwaitsCatalog():
		clear(e.missing)
		return false
	case !old.Policy.AwaitsCatalog():
		maps.DeleteFunc(e.missing, func(_ string, m missingPortal) bool { return e.now().Sub(m.since) > keepMissingFor })
	}
	for _, p := range old.portals {
		if next.portal(p.name) == nil {
			e.missing[p.name] = missingPortal{p.observations(), e.now()}
		}
	}
	for name, m := range e.missing {
		if next.portal(name) != nil {
			for _, o := range m.observations {
				if item, accepted := next.judge(o, appendUnmatched(nil, o.Names)); accepted {
					next.enter(item)
				}
			}
			delete(e.missing, name)
			cameBack = true
		}
	}
	return cameBack
}

// keepForCatalog remembers a stored observation of a portal that an awaited catalog may
// bring. Only the one goroutine that reads the store calls it.
func (e *Engine) keepForCatalog(o Observation) {
	e.applying.RLock()
	defer e.applying.RUnlock()
	g := e.Current()
	if item, accepted := g.judge(o, appendUnmatched(nil, o.Names)); accepted {
		g.enter(item) // the catalog has come meanwhile
		return
	}
	o.Names = slices.Clone(o.Names)
	e.missing[o.Portal] = missingPortal{append(e.missing[o.Portal].observations, o), e.now()}
}

// observations copies the sightings that have not been removed.
func (p *portal) observations() (copies []Observation) {
	for s := range p.seen.all {
		if o, present := (Sighting{p, s}).Observation(); present {
			copies = append(copies, o)
		}
	}
	return copies
}
