// Package mapping keeps the mappings of the option "map": which pool address stands for
// which real one, for how long, and which real addresses are steered as a fallback.
// docs/concepts/mapping.md describes what users see.
//
// A pool address goes through these states. Each slow step has a goroutine, named in
// brackets, so that a hung disk does not stop the kernel's changes.
//
//  1. Reserved (keep): the journal says that it may get a meaning, and that is flushed to
//     the disk, so a power cut cannot give it two. Addresses are reserved in batches, and
//     those that a power cut leaves reserved stay unused for an hour.
//  2. Assigned: an answer has given it a meaning.
//  3. Recorded (record): that is appended to the journal, with no flush, so it outlives a kill.
//  4. Ready (send): the kernel has it. Only now may an answer carry it.
//  5. Leaving (sweep), when its hour is over, and free (send) once the kernel has dropped it.
//
// The controller of steering calls [Table.Sync] before it writes the chains. That moves
// the elements to a new policy's lists, or reads and repairs them.
package mapping

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/wake"
	"github.com/portalset/portalset/setbuilder"
)

const (
	// grace is how long clients are thought to keep an address past its TTL, in seconds.
	grace = 3600
	// sweepEvery is the time between two searches for what has expired.
	sweepEvery = time.Minute
	// closePatience bounds the wait of a stop for a disk that hangs.
	closePatience = 5 * time.Second
	// maxOwners bounds the combinations of portals. Beyond it, the first portal stands alone.
	maxOwners = 1 << 16
)

// Surroundings is what a table asks of the rest of the server. Each function is quick,
// and does not call the table.
type Surroundings struct {
	// Elapsed is a clock that never jumps. No other time is used, or stored.
	Elapsed func() time.Duration
	// Learned reports whether a portal has an address.
	Learned func(portal string, real netip.Addr) bool
	// Spared reports whether an address is never steered.
	Spared func(real netip.Addr) bool
	// Wake asks for a call of [Table.Sync].
	Wake func()
	// Boot is a text that changes when the machine starts. It is empty if that is unknown.
	Boot string
}

// Table implements [engine.Mapper]. Calls of Configure, Sync, Detach and Close must not
// overlap. Its locks are taken in the order kernelMu, fileMu, mu.
type Table struct {
	Surroundings
	toRecord, toSend, toKeep chan struct{} // each wakes one of the goroutines
	stop                     context.CancelFunc
	running                  sync.WaitGroup
	stepwise                 bool // a test takes the goroutines' steps itself

	kernelMu  sync.Mutex
	kernel    attachment
	missedMap bool // the kernel has been found without its translations

	fileMu  sync.Mutex
	journal journalFile

	mu          sync.RWMutex
	policy      *policy.Policy
	pools       [2]pool        // for IPv4 and IPv6
	formerPools []netip.Prefix // those of earlier Corefiles that still have mappings
	overlap     setbuilder.Set // the machine's networks that overlap a pool
	quietUntil  uint32         // a full pool is not logged again before then
	slots       slots
	owners      []string
	ownerIndex  map[string]uint32
	fallbacks   map[netip.Addr]*fallback
	counted     map[Reason]uint64

	lines      []byte   // what the journal lacks
	unrecorded []slotID // the assigned slots
	unsent     []slotID // the slots whose state asks for a change in the kernel
	unsteered  []netip.Addr

	origin      origin
	mustRewrite bool
	storeFault  error
	closedUntil uint32 // no address is given a meaning before then
	synced      bool   // the kernel has all but what unsent and unsteered name
	rules       Rules

	progress chan struct{} // closed when a waiting answer may go on; nil if none waits
	waiters  int
}

// Rules is the state of the kernel's chains.
type Rules uint8

const (
	// RulesPending means that they are about to be written.
	RulesPending Rules = iota
	// RulesInForce means that they translate and steer what the table gives the kernel.
	RulesInForce
	// RulesRefused means that no answer should wait for them.
	RulesRefused
)

// New returns a table that does nothing until it is configured.
func New(s Surroundings) *Table {
	return &Table{
		Surroundings: s, toRecord: make(chan struct{}, 1), toSend: make(chan struct{}, 1), toKeep: make(chan struct{}, 1),
		ownerIndex: map[string]uint32{}, fallbacks: map[netip.Addr]*fallback{}, counted: map[Reason]uint64{},
	}
}

// Configure follows a new policy. It reads the journal if the store is a new one.
// [Table.Sync] must follow.
func (t *Table) Configure(p *policy.Policy) {
	var renamed map[string]string
	if t.policy != nil { // only this goroutine changes it
		renamed = renamedPortals(t.policy, p)
	}
	t.locked(func() {
		t.policy = p
		t.renameLocked(renamed)
		t.setPoolsLocked(p.Config.Steering.Pool.Prefixes)
	})
	if store := p.Config.Store.Text; store != "" {
		t.useJournal(store + JournalSuffix)
	}
	if t.stop == nil && !t.stepwise && t.Space().Len() > 0 {
		t.start()
	}
	wake.Up(t.toKeep)
}

func (t *Table) start() {
	ctx, stop := context.WithCancel(context.Background())
	t.stop = stop
	run := func(doing string, wake <-chan struct{}, step func()) {
		t.running.Go(func() {
			for {
				select {
				case <-ctx.Done():
					return
				case <-wake:
					diag.Safely(doing, step)
				}
			}
		})
	}
	run("storing mappings", t.toRecord, t.record)
	run("writing mappings to the kernel", t.toSend, t.send)
	run("flushing mappings to the disk", t.toKeep, t.keep)
	t.running.Go(func() {
		for ticks := time.Tick(sweepEvery); ; {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
				diag.Safely("expiring mappings", t.sweep)
			}
		}
	})
}

// Close saves all, and leaves the kernel as it is. The mappings that exist can still be
// given out, to the last queries of a server that is stopping.
func (t *Table) Close() {
	if t.stop != nil {
		t.stop()
	}
	closed := make(chan struct{})
	go diag.Safely("closing the mappings", func() {
		defer close(closed)
		t.running.Wait()
		t.closeJournal()
	})
	select {
	case <-closed:
	case <-time.After(closePatience):
	}
	t.kernelMu.Lock()
	defer t.kernelMu.Unlock()
	t.kernel = attachment{}
}

// SetRules says what has become of the kernel's chains.
func (t *Table) SetRules(state Rules) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.rules != state {
		t.rules = state
		t.announceLocked()
	}
}

// Space returns the pools, with those of earlier Corefiles that still have mappings.
func (t *Table) Space() setbuilder.Set {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return setbuilder.Minimise(t.spaceLocked()...)
}

func (t *Table) spaceLocked() []netip.Prefix {
	space := slices.Clone(t.formerPools)
	for _, p := range t.pools {
		if p.prefix.IsValid() {
			space = append(space, p.prefix)
		}
	}
	return space
}

func firstPortal(owner string) string {
	portal, _, _ := strings.Cut(owner, engine.OwnerSeparator)
	return portal
}

// boundedLocked returns the owner under which a new mapping is kept.
func (t *Table) boundedLocked(owner string) string {
	if len(t.owners) < maxOwners {
		return owner
	}
	if _, known := t.ownerIndex[owner]; known {
		return owner
	}
	return cmp.Or(firstPortal(owner), owner)
}

func (t *Table) indexOfLocked(owner string) uint32 {
	index, known := t.ownerIndex[owner]
	if !known {
		index, t.owners = uint32(len(t.owners)), append(t.owners, owner)
		t.ownerIndex[owner] = index
	}
	return index
}

// now returns the time in seconds, rounded up. It is never 0.
func (t *Table) now() uint32 { return uint32(t.Elapsed()/time.Second) + 1 }

// afterGrace returns when a client is thought to have let go of an answer of this moment.
func (t *Table) afterGrace(ttl uint32) uint32 { return t.now() + ttl + grace + 1 }

func (t *Table) locked(work func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	work()
}

// announceLocked lets the waiting answers look again.
func (t *Table) announceLocked() {
	if t.progress != nil {
		close(t.progress)
		t.progress = nil
	}
}
