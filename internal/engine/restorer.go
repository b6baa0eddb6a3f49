package engine

import (
	"sync"

	"github.com/portalset/portalset/internal/sys/diag"
)

// restorer adds stored observations to an engine. DNS waits for that at a start, so
// it uses two processors: its caller reads and judges them, while a goroutine of its
// own enters them.
type restorer struct {
	engine      *Engine
	filling     *restoreBatch
	full, spare chan *restoreBatch
	entering    sync.WaitGroup
	refused     int // by the caller
}

// restoreBatch holds observations that one generation has accepted.
type restoreBatch struct {
	judgedBy *Generation
	items    []judged
	names    []matchedName // room for those of all the items
}

type judged struct {
	Observation // without its Names
	portal      *portal
	names       []matchedName
	asStored    bool
}

// restoreAll calls feed, and returns once all that it has added is in the engine. It
// counts the observations that were refused.
func (e *Engine) restoreAll(feed func(r *restorer)) (refused int) {
	const batches = 8
	r := &restorer{engine: e, full: make(chan *restoreBatch, batches), spare: make(chan *restoreBatch, batches)}
	for range batches {
		r.spare <- &restoreBatch{}
	}
	r.entering.Go(func() {
		for batch := range r.full {
			diag.Safely("restoring addresses", func() { refused += e.enter(batch) })
			batch.items, batch.names = batch.items[:0], batch.names[:0]
			r.spare <- batch
		}
	})
	defer func() {
		if r.filling != nil {
			r.full <- r.filling
		}
		close(r.full)
		r.entering.Wait()
		refused += r.refused
	}()
	feed(r)
	return
}

func (r *restorer) add(o Observation, asStored bool) {
	if r.filling == nil {
		r.filling = <-r.spare
		r.filling.judgedBy = r.engine.Current()
	}
	if g := r.filling.judgedBy; g.Policy.AwaitsCatalog() && g.portal(o.Portal) == nil {
		r.engine.keepForCatalog(o)
		return
	}
	batch, from := r.filling, len(r.filling.names)
	batch.names = appendUnmatched(batch.names, o.Names)
	if item, accepted := batch.judgedBy.judge(o, batch.names[from:]); accepted {
		item.asStored = asStored && len(item.names) == len(o.Names)
		batch.items = append(batch.items, item)
	} else {
		batch.names = batch.names[:from]
		r.refused++
	}
	if len(batch.items) == batchSize {
		r.filling = nil
		r.full <- batch
	}
}

// judge reports whether g would have learned o by one of these names.
func (g *Generation) judge(o Observation, names []matchedName) (_ judged, accepted bool) {
	index, found := g.Policy.PortalIndex(o.Portal)
	if !found {
		return judged{}, false
	}
	o.Names = nil
	names, accepted = g.justify(index, o.Addr, names)
	return judged{Observation: o, portal: g.portals[index], names: names}, accepted
}

// enter takes the lock for one batch only, since the next may have to wait for a disk.
func (e *Engine) enter(batch *restoreBatch) (refused int) {
	e.applying.RLock()
	defer e.applying.RUnlock()
	g := e.Current()
	for _, item := range batch.items {
		accepted := true
		if g != batch.judgedBy {
			item, accepted = g.judge(item.Observation, item.names)
		}
		if accepted {
			g.enter(item)
		} else {
			refused++
		}
	}
	return refused
}

func (g *Generation) enter(item judged) {
	item.portal.merge(item.Observation, item.names, item.asStored)
	g.evictIfCrowded(item.portal)
}
