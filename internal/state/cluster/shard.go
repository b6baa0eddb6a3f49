package cluster

import (
	"fmt"
	"slices"

	"github.com/portalset/portalset/internal/policy"
)

// shard is what one server knows of one part of the shared data.
type shard struct {
	head, state, expiry, log string // its keys
	clock                    shardClock

	unsent []string // fields and values, by turns

	// position is the ID of the last log entry that was taken in. It is empty
	// after a gap in the log, and then the state must be compared.
	position string
	// awaited are IDs that were once the log's last. If reading does not come
	// past them, the database has lost writes.
	awaited []string
	unread  bool

	comparison comparison
}

func newShard(prefix string, number int) shard {
	base := fmt.Sprintf("{%s:%d}:", prefix, number)
	return shard{head: base + "head", state: base + "state", expiry: base + "expiry", log: base + "log"}
}

func (s *shard) resetPosition() { s.position, s.awaited, s.unread = "", nil, false }

func (s *shard) needsComparison() bool { return s.position == "" || s.comparison.due }
func (s *shard) hasUnsent() bool       { return len(s.unsent) > 0 }
func (s *shard) hasWork() bool         { return s.hasUnsent() || s.unread }

// noteWrite takes in the log's last ID before and after a write of ours.
func (s *shard) noteWrite(before, after string) {
	switch {
	case s.position == "":
		s.position, s.comparison = after, comparison{due: true}
	case s.position == before && len(s.awaited) == 0:
		s.position = after
	default:
		s.unread = true
		if !slices.Contains(s.awaited, after) {
			s.awaited = append(s.awaited, after)
		}
	}
}

func (m *Member) anyShard(is func(*shard) bool) bool {
	for i := range m.shards {
		if is(&m.shards[i]) {
			return true
		}
	}
	return false
}

// followEngine has every shard compared again after a new policy, which may want
// records that the old one refused, and after a jump of the engine's clock.
func (m *Member) followEngine() {
	now, started := m.engine.Current().Policy, m.engine.Activity().Started
	if now != m.policy && !learnsAlike(now, m.policy) || !started.Equal(m.started) {
		for i := range m.shards {
			m.shards[i].resetPosition()
		}
	}
	m.policy, m.started = now, started
}

func learnsAlike(a, b *policy.Policy) bool {
	return a.Config.Revision == b.Config.Revision && slices.EqualFunc(a.Portals, b.Portals, func(a, b *policy.Portal) bool {
		return a.Name == b.Name && slices.Equal(a.Domains, b.Domains) && slices.Equal(a.Except, b.Except)
	})
}
