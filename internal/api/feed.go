package api

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/engine"
)

// feedLength is how many arrivals a reader can get at once.
const feedLength = 100

// arrival is an address that a portal has just learned.
type arrival struct {
	Portal  string     `json:"portal"`
	Address netip.Addr `json:"address"`
	Name    string     `json:"name"`
	Time    time.Time  `json:"time"`
}

func arrivalOf(o engine.Observation) arrival {
	a := arrival{Portal: o.Portal, Address: o.Addr, Time: time.Unix(0, o.FirstSeen).UTC()}
	if len(o.Names) > 0 {
		a.Name = o.Names[0]
	}
	return a
}

// feed keeps the latest arrivals while a live view is open. The views poll it,
// so a query wakes none of them and waits for none.
type feed struct {
	readers atomic.Int64

	mu    sync.Mutex
	ring  [feedLength]arrival
	count uint64
}

// record is the feed's [engine.Listener].
func (f *feed) record(kind engine.ChangeKind, s engine.Sighting) {
	if kind != engine.Learned || f.readers.Load() == 0 {
		return
	}
	o, _ := s.Observation()
	if len(o.Names) == 0 {
		return // only the addresses of the option "bystanders" have no name
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.ring[f.count%feedLength] = arrivalOf(o)
	f.count++
}

// since returns the number of arrivals so far, and in their order the latest of
// those that came after the first seen.
func (f *feed) since(seen uint64) (count uint64, latest []arrival) {
	latest = make([]arrival, 0, feedLength)
	f.mu.Lock()
	defer f.mu.Unlock()
	for i := f.count - min(f.count-seen, feedLength); i < f.count; i++ {
		latest = append(latest, f.ring[i%feedLength])
	}
	return f.count, latest
}
