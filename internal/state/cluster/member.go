// Package cluster shares an engine's observations with other servers, through
// Valkey or Redis. The data is cut into shards. Each has its whole state, from
// which a server catches up, and a short log of recent writes.
// Whenever a server cannot follow a log without a gap, it compares
// that state with its own addresses, and mends both.
package cluster

import (
	"context"
	"crypto/rand"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/internal/sys/wake"
)

const (
	// roundEvery is the shortest pause between rounds, in which batches form.
	roundEvery = 4 * time.Millisecond
	// checkEvery bounds how long a loss, or a missed announcement, goes unnoticed.
	checkEvery = time.Second
	retryEvery = 500 * time.Millisecond
	// stopWithin bounds the last sending.
	stopWithin = 2 * time.Second
)

// Member is one server's part in a cluster.
type Member struct {
	settings corefile.Cluster
	engine   *engine.Engine
	id       string // tells our announcements from the others'

	wake, stop chan struct{}
	abort      context.CancelFunc
	running    sync.WaitGroup
	announced  atomic.Uint64 // the shards that others have written to, as bits

	failure                     atomic.Pointer[string] // nil while it is up
	behindSince                 atomic.Pointer[time.Time]
	malformed, unknown, refused atomic.Uint64

	// mu guards the tombstones. It is held from a check against them until the
	// sighting is sent or entered, so that no forget can come in between.
	mu         sync.Mutex
	tombstones *tombstones
	file       *tombstoneFile

	outbox        outbox
	stopListening func()

	// Only the goroutine of run uses these.
	shards     [addressShards + 1]shard
	fetched    fetched
	edits      editsExchange
	policy     *policy.Policy
	started    time.Time // the engine's start; a change shows that its clock has jumped
	checked    time.Time
	toAnnounce uint64
	warned     bool
}

// Join starts to share e and edits, and does not wait for the database. Forgets are kept
// in the file at path, unless that is empty. It takes over those of previous. Both edits
// and previous may be nil.
func Join(e *engine.Engine, edits Edits, settings corefile.Cluster, path string, previous *Member) *Member {
	m := &Member{
		settings: settings, engine: e, id: rand.Text(), wake: make(chan struct{}, 1), stop: make(chan struct{}),
		policy: e.Current().Policy, started: e.Activity().Started, edits: newEditsExchange(edits, settings.Prefix),
	}
	for i := range m.shards {
		m.shards[i] = newShard(settings.Prefix, i)
	}
	m.failure.Store(new("not connected yet"))
	m.behindSince.Store(new(time.Now()))
	m.tombstones = newTombstones(m.started)
	m.file = &tombstoneFile{content: m.savedTombstones}

	m.outbox = outbox{engine: e, wake: m.wakeUp, sweeps: engine.Schedule{Times: 20, Least: time.Duration(sameTime)}}
	m.stopListening = e.Listen(m.record)
	e.ExpiryDelay.Store(expiryDelay)
	if previous != nil {
		m.adopt(previous.savedTombstones())
	}
	m.KeepForgetsIn(path)

	ctx, abort := context.WithCancel(context.Background())
	m.abort = abort
	m.running.Go(func() { m.run(ctx) })
	m.running.Go(func() { m.file.run(m.stop) })
	return m
}

// record is the member's [engine.Listener].
func (m *Member) record(kind engine.ChangeKind, s engine.Sighting) {
	if kind == engine.Forgotten {
		o, _ := s.Observation()
		m.forgot(o.Portal, o.Addr, o.TTLEnd)
	}
	m.outbox.record(kind, s)
}

// Settings returns what m was made with.
func (m *Member) Settings() corefile.Cluster { return m.settings }

// Close sends what waits, if the database takes it soon. Call it once.
func (m *Member) Close() {
	close(m.stop)
	defer time.AfterFunc(stopWithin, m.abort).Stop()
	m.running.Wait()
	m.abort()
	m.stopListening()
	m.engine.ExpiryDelay.Store(0)
	m.file.save()
}

// Health reports on the cluster. A nil member is one that is turned off.
func (m *Member) Health() health.Cluster {
	if m == nil {
		return health.Cluster{}
	}
	report := health.Cluster{Enabled: true, Status: health.Status{Up: true}}
	report.Skipped = health.Skipped{Malformed: m.malformed.Load(), UnknownPortal: m.unknown.Load(), Refused: m.refused.Load()}
	if failure := m.failure.Load(); failure != nil {
		report.Status = health.Status{Error: *failure}
	}
	if since := m.behindSince.Load(); since != nil {
		report.LagSeconds = time.Since(*since).Round(time.Millisecond).Seconds()
	}
	return report
}

func (m *Member) wakeUp() {
	wake.Up(m.wake)
}

func (m *Member) run(ctx context.Context) {
	for {
		err := diag.Try("sharing with the cluster", func() error { return m.session(ctx) })
		if err == nil {
			return
		}
		m.report(err)
		select {
		case <-m.stop:
			return
		case <-time.After(retryEvery):
		}
	}
}

// session returns nil after a clean stop.
func (m *Member) session(ctx context.Context) error {
	db, err := connect(ctx, m.settings)
	if err != nil {
		return err
	}
	var listening sync.WaitGroup
	defer listening.Wait()
	defer db.close()
	listening.Go(func() { diag.Safely("listening to the cluster", func() { m.listen(db) }) })

	// Nothing may be stamped before the clocks are read.
	if err := m.write(db, true); err != nil {
		return err
	}
	for {
		start := time.Now()
		m.behindSince.CompareAndSwap(nil, &start)
		more, err := m.round(db)
		if err != nil {
			return err
		}
		if !more {
			m.behindSince.Store(nil)
		}
		m.report(nil)
		if more {
			m.wakeUp()
		} else {
			time.Sleep(roundEvery - time.Since(start))
		}
		select {
		case <-m.stop:
			return m.sendLast(db)
		case <-m.wake:
		case <-m.edits.outdated():
		case <-time.After(min(checkEvery-time.Since(m.checked), m.outbox.sweeps.Until(m.engine.Current()))):
		}
	}
}

// round does a bounded share of each job, so that none holds up new addresses.
func (m *Member) round(db *database) (more bool, err error) {
	m.followEngine()
	more = m.gather()
	if err := m.write(db, time.Since(m.checked) >= checkEvery); err != nil {
		return false, err
	}
	if err := m.exchangeEdits(db); err != nil {
		return false, err
	}
	if err := m.readLogs(db); err != nil {
		return false, err
	}
	if err := m.compare(db); err != nil {
		return false, err
	}
	// Before the comparison ends, a sweep would send what the database has.
	if !m.isComparing() {
		more = m.outbox.sweep(false) || more
	}
	return more || m.isComparing() || m.anyShard((*shard).hasWork), nil
}

func (m *Member) sendLast(db *database) error {
	if !m.isComparing() {
		m.outbox.sweep(true)
	}
	for more := true; more; {
		more = m.gather()
		if err := m.write(db, false); err != nil {
			return fmt.Errorf("sending the last addresses: %w", err)
		}
		more = more || m.anyShard((*shard).hasUnsent)
	}
	return m.exchangeEdits(db)
}

// report logs a change of health, and not each failed retry.
func (m *Member) report(err error) {
	if err == nil {
		m.failure.Store(nil)
		if m.warned {
			diag.Log.Info("cluster: working again")
		}
		m.warned = false
		return
	}
	cause := explain(err, m.settings)
	m.behindSince.CompareAndSwap(nil, new(time.Now()))
	if !m.warned {
		diag.Log.Warningf("cluster: %s; working alone, and retrying", cause)
	}
	m.warned = true
	m.failure.Store(&cause)
}
