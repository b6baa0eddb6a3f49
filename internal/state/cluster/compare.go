package cluster

import (
	"net/netip"
	"slices"

	"github.com/valkey-io/valkey-go"
)

const (
	recordsPerPage = 512
	pagesPerRound  = 8
	// maxFetched records are sorted at once: the routed sets and the store take
	// addresses in order much faster than scattered ones.
	maxFetched = 1 << 18
)

// comparison is the reading of a shard's whole state. What the engine has beyond
// it is left for the next sweep.
type comparison struct {
	due, begun bool
	cursor     uint64
	dials      int64
	db         *database
}

// fetched are the sightings of comparisons, on their way to the engine.
type fetched struct {
	records []record
	sorted  bool
}

// isComparing reports whether we cannot tell yet what the database lacks.
func (m *Member) isComparing() bool {
	return len(m.fetched.records) > 0 || m.anyShard((*shard).needsComparison)
}

func (m *Member) compare(db *database) error {
	m.beginComparisons()
	f := &m.fetched
	if !f.sorted {
		if err := m.fetch(db); err != nil {
			return err
		}
		if len(f.records) == 0 || len(f.records) < maxFetched && m.anyShard((*shard).needsComparison) {
			return nil
		}
		slices.SortFunc(f.records, func(a, b record) int { return a.addr.Compare(b.addr) })
		f.sorted = true
	}
	count := min(len(f.records), perRound)
	m.takeIn(f.records[:count], false)
	if f.records = f.records[count:]; len(f.records) == 0 {
		*f = fetched{}
	}
	return nil
}

func (m *Member) fetch(db *database) error {
	chosen := m.readableShards(func(s *shard) bool { return s.comparison.due })
	chosen = chosen[:min(len(chosen), pagesPerRound)]
	var commands []valkey.Completed
	for _, i := range chosen {
		s := &m.shards[i]
		if c := &s.comparison; c.db != db {
			c.cursor, c.db, c.dials = 0, db, db.dials.Load()
		}
		commands = append(commands, db.B().Hscan().Key(s.state).Cursor(s.comparison.cursor).Count(recordsPerPage).Build())
	}
	for n, result := range db.do(commands...) {
		page, err := result.AsScanEntry()
		if err != nil {
			return err
		}
		m.fetched.records = m.decode(m.fetched.records, chosen[n], page.Elements)
		c := &m.shards[chosen[n]].comparison
		c.cursor = page.Cursor
		if c.cursor == 0 {
			// A cursor means nothing to another node, so a failover calls for another pass.
			c.due, c.db = c.dials != db.dials.Load(), nil
			m.outbox.sweeps.Reset()
		}
	}
	return nil
}

// beginComparisons stops trusting that the database has what we have.
func (m *Member) beginComparisons() {
	var beginning uint64
	for i := range m.shards {
		if c := &m.shards[i].comparison; c.due && !c.begun {
			c.begun = true
			beginning |= 1 << i
		}
	}
	if beginning == 0 {
		return
	}
	chosen := func(addr netip.Addr) bool { return beginning&(1<<shardOf(addr)) != 0 }
	m.fetched.records = slices.DeleteFunc(m.fetched.records, func(r record) bool { return chosen(r.addr) })
	m.outbox.markUnshared(chosen)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.tombstones.markUnsent(chosen)
}
