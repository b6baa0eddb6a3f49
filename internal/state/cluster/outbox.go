package cluster

import (
	"iter"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/engine"
)

const (
	// maxQueued bounds what waits for the other servers. A sweep finds the rest.
	maxQueued = 1 << 16
	// expiryDelay gives news of a last-moment sighting the time to reach us.
	expiryDelay = int64(500 * time.Millisecond)
	// sameTime is how much a time may change on its way through two clocks. Times
	// that differ by less count as the same.
	sameTime = expiryDelay / 2
)

// outbox knows which sightings the other servers have yet to hear of. Queries
// fill its queue, and the member's own goroutine calls the other methods.
type outbox struct {
	engine *engine.Engine
	wake   func() // called when the queue stops being empty; it must not block

	overflowed atomic.Bool // since the last sweep
	mu         sync.Mutex
	queue      []engine.Sighting // guarded by mu

	sweeps engine.Schedule
	swept  []engine.Sighting // found by the last sweep, and less urgent than the queue
}

// sharedExpiry is when the other servers will let s expire, as far as we know.
// It is 0 if they may not have it at all.
func sharedExpiry(s engine.Sighting) *atomic.Int64 { return s.SharedExpiry() }

// record queues a new address or name at once. It queues a repeat only once that
// would add a tenth of the address's lifetime to what the others know.
func (o *outbox) record(kind engine.ChangeKind, s engine.Sighting) {
	switch kind {
	case engine.Learned, engine.Named:
		sharedExpiry(s).Store(s.Expiry())
		o.enqueue(s)
	case engine.Repeated:
		shared, expiry := sharedExpiry(s).Load(), s.Expiry()
		if expiry-shared > max(s.Lifetime()/10, sameTime) && sharedExpiry(s).CompareAndSwap(shared, expiry) {
			o.enqueue(s)
		}
	}
}

func (o *outbox) enqueue(s engine.Sighting) {
	if o.overflowed.Load() {
		sharedExpiry(s).Store(0)
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.queue = append(o.queue, s)
	if len(o.queue) == 1 {
		o.wake()
	} else if len(o.queue) >= maxQueued {
		o.overflowed.Store(true)
	}
}

// take passes up to limit observations to send, with the time at which each
// expires. They count as shared from then on.
func (o *outbox) take(limit int, send func(o engine.Observation, expiry int64)) (more bool) {
	o.mu.Lock()
	urgent := cutFirst(&o.queue, limit)
	more = len(o.queue) > 0
	o.mu.Unlock()

	for i, s := range slices.Concat(urgent, cutFirst(&o.swept, limit-len(urgent))) {
		// After the database has lost data, all servers sweep at once. Skipping what
		// another has sent meanwhile divides the work among them.
		if i >= len(urgent) && s.Expiry()-sharedExpiry(s).Load() <= sameTime {
			continue
		}
		if seen, present := s.Observation(); present && !s.IsBrief() {
			expiry := max(seen.LastSeen+s.Keep(), seen.TTLEnd)
			sharedExpiry(s).Store(expiry)
			send(seen, expiry)
		}
	}
	return more || len(o.swept) > 0
}

func cutFirst(list *[]engine.Sighting, limit int) (first []engine.Sighting) {
	if len(*list) <= limit {
		first, *list = *list, nil
	} else {
		first, *list = (*list)[:limit], (*list)[limit:]
	}
	return first
}

// needsSweep reports whether the queue has dropped something, and has room again.
func (o *outbox) needsSweep() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.overflowed.Load() && len(o.queue) < maxQueued/2 && len(o.swept) == 0
}

// sweep finds what the queue did not get: the last repeats before a quiet time,
// addresses that only a connection keeps, and what was lost or found no room.
// It covers the portals whose turn has come, and reports whether there were any. The
// last sweep before a stop covers all, and takes every repeat, however recent.
func (o *outbox) sweep(last bool) (swept bool) {
	if last || o.needsSweep() {
		o.sweeps.Reset()
		o.mu.Lock()
		o.overflowed.Store(len(o.queue) >= maxQueued)
		o.mu.Unlock()
	}
	g := o.engine.Current()
	keeps := o.sweeps.Take(g)
	for _, keep := range keeps {
		now, pause := o.engine.Now(), int64(o.sweeps.Pause(keep))
		notice, sightings := 2*pause+int64(time.Second), g.SightingsKept([]time.Duration{keep})
		o.renewInUse(sightings, now+notice, now+notice+2*pause)
		o.swept = slices.DeleteFunc(o.swept, func(s engine.Sighting) bool { return s.Keep() == int64(keep) })
		for s := range sightings {
			expiry, shared := s.Expiry(), sharedExpiry(s).Load()
			if expiry > now && expiry-shared > sameTime && (last || shared-now < max(s.Keep()-s.Keep()/10, notice)) {
				o.swept = append(o.swept, s)
			}
		}
	}
	return len(keeps) > 0
}

// renewInUse prolongs the addresses that would expire before horizon but have a
// live connection here. It looks ahead, since the others cannot see our connections.
func (o *outbox) renewInUse(sightings iter.Seq[engine.Sighting], horizon, until int64) {
	var ending []engine.Sighting
	candidates := map[netip.Addr]bool{}
	for s := range sightings {
		if s.Expiry() < horizon {
			ending, candidates[s.Addr()] = append(ending, s), true
		}
	}
	if len(ending) == 0 || o.engine.InUse == nil {
		return
	}
	inUse := o.engine.InUse(candidates)
	for _, s := range ending {
		if inUse[s.Addr()] {
			s.KeepUntil(until)
		}
	}
}

// markUnshared makes the chosen addresses count as unknown to the others, until
// they are received or taken again.
func (o *outbox) markUnshared(chosen func(netip.Addr) bool) {
	o.swept = nil
	for s := range o.engine.Sightings {
		if chosen(s.Addr()) {
			sharedExpiry(s).Store(0)
		}
	}
}

// markReceived notes that the others have s as r describes it. If s has a name
// that r lacks, it stays as it was, so that a sweep sends it.
func markReceived(s engine.Sighting, r engine.Observation, expiry int64) {
	ours, _ := s.Observation()
	if len(r.Names) >= maxNames || !slices.ContainsFunc(ours.Names, func(name string) bool { return !slices.Contains(r.Names, name) }) {
		shared := min(expiry, max(min(r.LastSeen, ours.LastSeen)+s.Keep(), r.TTLEnd))
		sharedExpiry(s).Store(max(sharedExpiry(s).Load(), shared))
	}
}
