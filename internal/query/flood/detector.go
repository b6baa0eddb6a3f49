package flood

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/wake"
)

// Detector lives through reloads. It is safe for concurrent use.
type Detector struct {
	elapsed func() time.Duration
	tree    atomic.Pointer[tree] // nil while flood is off
	wake    chan struct{}

	flooders atomic.Int64
	ignored  atomic.Uint64
}

// NewDetector returns one that is off. elapsed is a clock that never goes back.
func NewDetector(elapsed func() time.Duration) *Detector {
	return &Detector{elapsed: elapsed, wake: make(chan struct{}, 1)}
}

// Configure sets the rate, or with no hits turns the detector off. The counts
// stay if the rate does.
func (d *Detector) Configure(hits int, window time.Duration) {
	if old := d.tree.Load(); hits == 0 {
		d.tree.Store(nil)
	} else if old == nil || old.x != uint64(hits) || old.window != window {
		d.tree.Store(newTree(hits, window))
	}
}

// Count notes a query, and reports whether its client is red. It does not allocate.
func (d *Detector) Count(client netip.Addr) bool {
	t := d.tree.Load()
	if t == nil || !client.IsValid() {
		return false
	}
	red, turned := t.count(client, d.elapsed())
	if turned {
		wake.Up(d.wake)
	}
	return red
}

// IsRed is [Detector.Count] with no query.
func (d *Detector) IsRed(client netip.Addr) bool {
	t := d.tree.Load()
	return t != nil && client.IsValid() && t.isRed(client, d.elapsed())
}

// NoteIgnored counts addresses that were not learned, since a red client got them.
func (d *Detector) NoteIgnored(addresses int) { d.ignored.Add(uint64(addresses)) }

// Ignored returns that count.
func (d *Detector) Ignored() uint64 { return d.ignored.Load() }

// Flooders returns the size of the set that was last published.
func (d *Detector) Flooders() int { return int(d.flooders.Load()) }

// Run publishes and logs each change of the red clients, until ctx ends. It
// sleeps while there are none.
func (d *Detector) Run(ctx context.Context, exempt func(netip.Addr) bool, publish func(hostset.Set)) {
	var published hostset.Set
	log := newJournal(diag.Log.Warningf, diag.Log.Infof)
	for {
		if published.Len() == 0 {
			select {
			case <-d.wake:
			case <-ctx.Done():
				return
			}
		}
		diag.Safely("publishing the flooders", func() {
			var reds hostset.Set
			if t := d.tree.Load(); t != nil {
				reds = t.reds(d.elapsed(), exempt)
			}
			if !reds.Equal(published) {
				publish(reds)
				d.flooders.Store(int64(reds.Len()))
				log.note(published, reds, d.elapsed())
				published = reds
			}
		})
		select {
		case <-time.After(pauseAfter(published.Len())):
		case <-ctx.Done():
			return
		}
	}
}

// pauseAfter grows with the set, so that a spoofed flood cannot keep a core busy with it.
func pauseAfter(reds int) time.Duration {
	return 50*time.Millisecond + time.Duration(reds)*15*time.Microsecond
}
