package cluster

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// maxTombstones bounds the memory and the file.
const maxTombstones = 100_000

// tombstone is a forget, as a server remembers it for those that were away and
// for a database that loses it.
type tombstone struct {
	At      int64 `json:"at"` // like Expires, in nanoseconds by the engine's clock
	Expires int64 `json:"expires"`
	Stamp   int64 `json:"stamp"`           // At, as the database has it
	Fresh   bool  `json:"fresh,omitempty"` // it has no stamp of its own yet
}

type tombstones struct {
	all    map[subject]tombstone
	unsent map[subject]bool

	started time.Time // the engine's start; a change shows that its clock has jumped
	tidied  int64
}

func newTombstones(started time.Time) *tombstones {
	return &tombstones{all: map[subject]tombstone{}, unsent: map[subject]bool{}, started: started}
}

func (ts *tombstones) put(about subject, t tombstone) {
	about.portal = strings.Clone(about.portal)
	ts.all[about] = t
	if len(ts.all) <= maxTombstones {
		return
	}
	var ends []int64
	for _, t := range ts.all {
		ends = append(ends, t.Expires)
	}
	slices.Sort(ends)
	ts.drop(func(about subject, t tombstone) bool { return about.addr.IsValid() && t.Expires <= ends[len(ends)/10] })
}

func (ts *tombstones) drop(chosen func(subject, tombstone) bool) {
	maps.DeleteFunc(ts.all, chosen)
	maps.DeleteFunc(ts.unsent, func(about subject, _ bool) bool { _, stays := ts.all[about]; return !stays })
}

// update moves the tombstones as the engine moves its sightings when its clock is
// set, and drops those that have expired.
func (ts *tombstones) update(started time.Time, now int64) {
	if step := int64(started.Sub(ts.started)); step != 0 {
		for about, t := range ts.all {
			if step < 0 || t.At > ts.started.UnixNano() {
				t.At, t.Expires = t.At+step, t.Expires+step
				ts.all[about] = t
			}
		}
		ts.started, ts.tidied = started, 0
	}
	if now-ts.tidied > int64(time.Minute) {
		ts.tidied = now
		ts.drop(func(_ subject, t tombstone) bool { return t.Expires <= now })
	}
}

// latest returns when an address, or its portal, was last forgotten.
func (ts *tombstones) latest(about subject) (at int64, found bool) {
	one, hasOne := ts.all[about]
	whole, hasWhole := ts.all[subject{portal: about.portal}]
	return max(one.At, whole.At), hasOne || hasWhole
}

// markUnsent has the chosen tombstones sent again.
func (ts *tombstones) markUnsent(chosen func(netip.Addr) bool) {
	for about := range ts.all {
		if chosen(about.addr) {
			ts.unsent[about] = true
		}
	}
}
