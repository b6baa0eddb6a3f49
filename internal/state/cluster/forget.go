package cluster

import (
	"maps"
	"net/netip"
	"time"
)

// leastLife is the shortest time for which a forget is remembered. Another server
// may have the address with a TTL that is longer than the option "keep".
const leastLife = time.Hour

// lockTombstones takes mu, and brings the tombstones up to the engine's clock.
func (m *Member) lockTombstones() {
	m.mu.Lock()
	m.tombstones.update(m.engine.Activity().Started, m.engine.Now())
}

// forgot hears of each forget that this server was asked for.
func (m *Member) forgot(portal string, addr netip.Addr, ttlEnd int64) {
	m.lockTombstones()
	defer m.mu.Unlock()
	now, keep := m.engine.Now(), m.engine.Current().Keep(portal)
	about := subject{portal, addr}
	// The old stamp stays as a floor for the new one.
	old := m.tombstones.all[about]
	m.tombstones.put(about, tombstone{At: now, Expires: max(now+int64(max(keep+keep/10, leastLife)), ttlEnd), Stamp: old.Stamp, Fresh: true})
	m.tombstones.unsent[about] = true
	m.retract(portal, addr, now) // another server may have sent it meanwhile
	m.file.changed()
	m.wakeUp()
}

// retract applies a forget that was made at some time. What was seen later stays,
// and is sent again. It reports whether there is such a portal.
func (m *Member) retract(portal string, addr netip.Addr, at int64) (found bool) {
	return m.engine.ForgetAsOf(portal, addr, at, m.outbox.enqueue)
}

func (m *Member) receiveForgetLocked(r record, clock *shardClock) {
	known := m.tombstones.all[r.subject]
	if r.at == known.Stamp {
		delete(m.tombstones.unsent, r.subject)
	}
	if r.at <= known.Stamp {
		return
	}
	at := min(clock.local(r.at), m.engine.Now())
	if !m.retract(r.portal, r.addr, at) {
		m.unknown.Add(1)
		return
	}
	m.tombstones.put(r.subject, tombstone{At: at, Expires: clock.local(r.expires), Stamp: r.at})
	m.file.changed()
}

func (m *Member) gatherTombstonesLocked() {
	now := m.engine.Now()
	for about := range m.tombstones.unsent {
		t, clock := m.tombstones.all[about], &m.shards[shardOf(about.addr)].clock
		if t.Stamp > clock.stamp(now)+maxAhead {
			t.Stamp, t.Fresh = 0, true
		}
		if t.Fresh {
			if !about.addr.IsValid() {
				// Busy shards know the time better, and this must follow all their records.
				for i := range m.shards {
					clock.raise(m.shards[i].clock.offset)
				}
			}
			t.Stamp, t.Fresh = max(clock.stamp(t.At), t.Stamp+1), false
			m.tombstones.all[about] = t
			m.file.changed()
		}
		m.send(record{subject: about, forget: true, at: t.Stamp, expires: clock.stamp(t.Expires)})
		delete(m.tombstones.unsent, about)
	}
}

// forgottenAtLocked returns the stamp of the latest forget of an address, by
// its shard's clock, or 0.
func (m *Member) forgottenAtLocked(about subject) int64 {
	if len(m.tombstones.all) == 0 {
		return 0
	}
	stamp := m.tombstones.all[about].Stamp
	if whole, found := m.tombstones.all[subject{portal: about.portal}]; found {
		stamp = max(stamp, whole.Stamp+m.shards[shardOf(about.addr)].clock.aheadOf(&m.shards[portalShard].clock))
	}
	return stamp
}

// KeepForgetsIn applies the forgets of the file at path, and keeps all there
// from then on. With an empty path they stay in memory.
func (m *Member) KeepForgetsIn(path string) {
	m.adopt(m.file.use(path))
}

func (m *Member) adopt(saved map[subject]tombstone) {
	m.lockTombstones()
	defer m.mu.Unlock()
	if len(m.tombstones.all) > 0 {
		m.file.changed()
	}
	now := m.engine.Now()
	for about, t := range saved {
		if known, found := m.tombstones.all[about]; t.Expires > now && (!found || t.At > known.At) {
			t.At = min(t.At, now) // the clock may not be set yet
			m.tombstones.put(about, t)
			m.tombstones.unsent[about] = true
			m.retract(about.portal, about.addr, t.At)
		}
	}
}

func (m *Member) savedTombstones() map[subject]tombstone {
	m.lockTombstones()
	defer m.mu.Unlock()
	return maps.Clone(m.tombstones.all)
}
