package cluster

import (
	"slices"

	"github.com/valkey-io/valkey-go"

	"github.com/portalset/portalset/internal/engine"
)

const (
	entriesPerRead = 32
	// promptUpTo is the size above which a log entry is a refill, for which the
	// sinks do better by their own pace.
	promptUpTo = 64
)

// portalsFirst returns the shards that are chosen. While the forgets of whole
// portals are in doubt, nothing that they may cover is read.
func (m *Member) portalsFirst(chosen func(*shard) bool) (numbers []int) {
	for i := portalShard; i >= 0; i-- {
		if s := &m.shards[i]; s.position != "" && chosen(s) {
			numbers = append(numbers, i)
		}
		if m.shards[portalShard].inDoubt() {
			break
		}
	}
	return numbers
}

func (m *Member) readLogs(db *database) error {
	rung := m.rung.Swap(0)
	for i := range m.shards {
		m.shards[i].unread = m.shards[i].unread || rung&(1<<i) != 0
	}
	chosen := m.portalsFirst(func(s *shard) bool { return s.unread })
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
		if m.followLog(chosen[n], entries); m.shards[portalShard].position == "" {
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
			s.losePlace()
			return
		}
		if entry.FieldValues[0].Value != s.position {
			s.losePlace()
			return
		}
		s.position = entry.ID
		s.awaited = slices.DeleteFunc(s.awaited, func(id string) bool { return id == entry.ID })
		var pairs []string
		for _, pair := range entry.FieldValues[1:] {
			pairs = append(pairs, pair.Field, pair.Value)
		}
		m.takeIn(m.decode(nil, number, pairs), len(pairs) <= 2*promptUpTo)
	}
	if s.unread = len(entries) == entriesPerRead; !s.unread && len(s.awaited) > 0 {
		s.losePlace()
	}
}

// decode applies the forgets among a shard's fields and values, and appends the
// sightings.
func (m *Member) decode(sightings []record, number int, pairs []string) []record {
	m.lockTombstones()
	defer m.mu.Unlock()
	m.gatherTombstonesLocked() // so that each has a stamp to compare with
	clock, now := &m.shards[number].clock, m.sharing.Now()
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
func (m *Member) takeIn(sightings []record, prompt bool) {
	m.lockTombstones()
	defer m.mu.Unlock()
	m.gatherTombstonesLocked()
	observations := make([]engine.Shared, 0, len(sightings))
	for _, r := range sightings {
		if clock := &m.shards[shardOf(r.addr)].clock; r.at > m.forgottenAtLocked(r.subject) {
			observations = append(observations, engine.Shared{
				Portal: r.portal, Addr: r.addr, Names: r.names,
				LastSeen: clock.local(r.at), TTLEnd: clock.local(r.ttlEnd), Expiry: clock.local(r.expires),
			})
		}
	}
	unknown, refused := m.sharing.Receive(observations, prompt)
	m.unknown.Add(uint64(unknown))
	m.refused.Add(uint64(refused))
}
