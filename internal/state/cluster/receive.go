package cluster

import (
	"slices"

	"github.com/valkey-io/valkey-go"

	"github.com/portalset/portalset/internal/engine"
)

const (
	entriesPerRead = 32
	// pushUpTo is the largest log entry whose addresses are pushed to the sinks
	// one by one. For a larger one, shaping the whole list again is faster.
	pushUpTo = 64
)

// readableShards returns the chosen shards, that of the whole-portal forgets first.
// While that one needs a comparison it comes alone, since it may overrule the others.
func (m *Member) readableShards(chosen func(*shard) bool) (numbers []int) {
	for i := portalShard; i >= 0; i-- {
		if s := &m.shards[i]; s.position != "" && chosen(s) {
			numbers = append(numbers, i)
		}
		if m.shards[portalShard].needsComparison() {
			break
		}
	}
	return numbers
}

func (m *Member) readLogs(db *database) error {
	announced := m.announced.And(editsBit) // exchangeEdits takes that one
	for i := range m.shards {
		m.shards[i].unread = m.shards[i].unread || announced&(1<<i) != 0
	}
	chosen := m.readableShards(func(s *shard) bool { return s.unread })
	var commands []valkey.Completed
	for _, i := range chosen {
		s := &m.shards[i]
		commands = append(commands, db.B().Xrange().Key(s.log).Start("("+s.position).End("+").Count(entriesPerRead).Build())
	}
	for n, result := range db.do(commands...) {
		entries, err := result.AsXRangeSlices()
		if err != nil {
			return err
		}
		m.followLog(chosen[n], entries)
		if m.shards[portalShard].position == "" {
			break
		}
	}
	return nil
}

// followLog checks that each entry comes right after the one before.
func (m *Member) followLog(number int, entries []valkey.XRangeSlice) {
	s := &m.shards[number]
	for _, entry := range entries {
		if len(entry.FieldValues) == 0 || entry.FieldValues[0].Field != "after" {
			m.malformed.Add(1)
			s.resetPosition()
			return
		}
		if entry.FieldValues[0].Value != s.position {
			s.resetPosition()
			return
		}
		s.position = entry.ID
		s.awaited = slices.DeleteFunc(s.awaited, func(id string) bool { return id == entry.ID })
		var pairs []string
		for _, pair := range entry.FieldValues[1:] {
			pairs = append(pairs, pair.Field, pair.Value)
		}
		m.takeIn(m.decode(nil, number, pairs), len(pairs) <= 2*pushUpTo)
	}
	s.unread = len(entries) == entriesPerRead
	if !s.unread && len(s.awaited) > 0 {
		s.resetPosition()
	}
}

// decode applies the forgets among a shard's fields and values, and appends the
// sightings.
func (m *Member) decode(sightings []record, number int, pairs []string) []record {
	m.lockTombstones()
	defer m.mu.Unlock()
	m.gatherTombstonesLocked() // so that each has a stamp to compare with
	clock, now := &m.shards[number].clock, m.engine.Now()
	if cap(sightings)-len(sightings) < len(pairs)/2 {
		sightings = slices.Grow(sightings, len(sightings)+len(pairs)/2) // append would copy far more often
	}
	for i := 0; i+1 < len(pairs); i += 2 {
		r, ok := parseRecord(pairs[i], pairs[i+1])
		if !ok || shardOf(r.addr) != number || r.at > clock.stamp(now)+maxAhead {
			m.malformed.Add(1)
			continue
		}
		clock.raise(r.at*1000 - now)
		switch {
		case r.expires <= clock.stamp(now):
		case r.forget:
			m.receiveForgetLocked(r, clock)
		default:
			sightings = append(sightings, r)
		}
	}
	return sightings
}

// takeIn hands the engine those sightings that no forget covers.
func (m *Member) takeIn(sightings []record, push bool) {
	m.lockTombstones()
	defer m.mu.Unlock()
	m.gatherTombstonesLocked()
	observations, expiries := make([]engine.Observation, 0, len(sightings)), make([]int64, 0, len(sightings))
	for _, r := range sightings {
		if clock := &m.shards[shardOf(r.addr)].clock; r.at > m.forgottenAtLocked(r.subject) {
			seen := clock.local(r.at)
			observations = append(observations, engine.Observation{Portal: r.portal, Addr: r.addr, Names: r.names, FirstSeen: seen, LastSeen: seen, TTLEnd: clock.local(r.ttlEnd)})
			expiries = append(expiries, clock.local(r.expires))
		}
	}
	unknown, refused := m.engine.Import(observations, push, func(i int, s engine.Sighting) { markReceived(s, observations[i], expiries[i]) })
	m.unknown.Add(uint64(unknown))
	m.refused.Add(uint64(refused))
}
