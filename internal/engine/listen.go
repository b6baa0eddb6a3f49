package engine

import (
	"net/netip"
	"slices"
)

// ChangeKind says what has happened to a sighting.
type ChangeKind uint8

const (
	// Learned means that an answer gave a portal an address that it did not have.
	Learned ChangeKind = iota
	// Named means that an answer gave a new name for an address that the portal
	// already had, or that its policy states.
	Named
	// Repeated means that an answer gave a known address and name again.
	Repeated
	// Updated means that something other than an answer added or changed the
	// sighting: an import, a new policy, or a jump of the clock.
	Updated
	// Removed means that the sighting has left its portal.
	Removed
	// Forgotten follows the removals of one call of [Engine.Forget]. Its sighting
	// has the address that was asked for, which is zero for a whole portal, and
	// the latest end of a TTL among those that were removed.
	Forgotten
)

// Listener hears of each change to a sighting. It runs on a query's goroutine or
// under a portal's lock, so it must be quick, and may call only the methods of
// [Sighting]. The exception is Forgotten, which comes with no lock held.
type Listener func(ChangeKind, Sighting)

// Listen calls l for every change from now on, until stop is called.
func (e *Engine) Listen(l Listener) (stop func()) {
	e.editListeners(func(all []*Listener) []*Listener { return append(all, &l) })
	return func() {
		e.editListeners(func(all []*Listener) []*Listener {
			return slices.DeleteFunc(all, func(other *Listener) bool { return other == &l })
		})
	}
}

// editListeners replaces the slice, so that queries can read it without a lock.
func (e *Engine) editListeners(edit func([]*Listener) []*Listener) {
	e.listening.Lock()
	defer e.listening.Unlock()
	e.listeners.Store(new(edit(slices.Clone(*e.listeners.Load()))))
}

func (p *portal) notify(kind ChangeKind, s *sighting) {
	for _, l := range *p.engine.listeners.Load() {
		(*l)(kind, Sighting{p, s})
	}
}

// Sightings yields the sightings of every portal. Each that is there from the
// first to the last is yielded once; for the others a [Listener] is called.
func (e *Engine) Sightings(yield func(Sighting) bool) {
	g := e.Current()
	g.SightingsKept(g.keeps)(yield)
}

// HasSeen reports whether a portal of that name has a sighting of addr.
func (e *Engine) HasSeen(portal string, addr netip.Addr) bool {
	p := e.Current().portal(portal)
	return p != nil && p.seen.find(addr) != nil
}

// Changed returns a channel that is closed once any snapshot would differ. It
// is for those who read the whole state again, and need not know what changed.
func (e *Engine) Changed() <-chan struct{} {
	for {
		if next := e.nextChange.Load(); next != nil {
			return *next
		}
		e.nextChange.CompareAndSwap(nil, new(make(chan struct{})))
	}
}

// wakeReaders closes the channel of Changed. It costs one load if nobody waits.
func (e *Engine) wakeReaders() {
	if next := e.nextChange.Load(); next != nil && e.nextChange.CompareAndSwap(next, nil) {
		close(*next)
	}
}
