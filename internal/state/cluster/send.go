package cluster

import (
	"cmp"
	"crypto/sha1"
	_ "embed"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/valkey-io/valkey-go"

	"github.com/portalset/portalset/internal/engine"
)

const (
	perRound  = 4096 // observations
	perScript = 512  // records; a script blocks the database while it runs
)

//go:embed write.lua
var writeScript string

var writeDigest = fmt.Sprintf("%x", sha1.Sum([]byte(writeScript)))

// gather turns what waits in the outbox into records, and hands them to the shards.
func (m *Member) gather() (more bool) {
	if m.anyShard(func(s *shard) bool { return s.hasUnsent() || s.position == "" }) {
		return true
	}
	m.lockTombstones()
	defer m.mu.Unlock()
	m.gatherTombstonesLocked()
	now := m.engine.Now()
	return m.outbox.take(perRound, func(o engine.Observation, expiry int64) {
		about := subject{o.Portal, o.Addr}
		// A store that was read late can bring back an address that was forgotten.
		if at, found := m.tombstones.latest(about); found && o.LastSeen <= at {
			m.retract(o.Portal, o.Addr, at)
			return
		}
		clock := &m.shards[shardOf(o.Addr)].clock
		// The sighting came after every forget that we know, whatever the clocks say.
		at := max(clock.stamp(min(o.LastSeen, now)), m.forgottenAtLocked(about)+1)
		m.send(record{subject: about, at: at, expires: clock.stamp(expiry), ttlEnd: clock.stamp(o.TTLEnd), names: o.Names})
	})
}

func (m *Member) send(r record) {
	s := &m.shards[shardOf(r.addr)]
	s.unsent = append(s.unsent, r.field(), r.value())
}

// write runs the script on each shard that has something to send, or has no
// position. With check it runs on all of them, to read their logs and clocks.
func (m *Member) write(db *database, check bool) error {
	var chosen []int
	for i := range m.shards {
		if s := &m.shards[i]; check || s.hasUnsent() || s.position == "" {
			chosen = append(chosen, i)
		}
	}
	if check {
		m.checked = time.Now()
	}
	unloaded, err := m.runScript(db, chosen, check, "EVALSHA", writeDigest)
	if err == nil {
		_, err = m.runScript(db, unloaded, check, "EVAL", writeScript)
	}
	if err != nil {
		return err
	}
	return m.announce(db)
}

// runScript returns the shards whose node does not have the script.
func (m *Member) runScript(db *database, chosen []int, check bool, command, script string) (unloaded []int, fault error) {
	if len(chosen) == 0 {
		return nil, nil
	}
	tidy := "0"
	if check {
		tidy = "1"
	}
	batch := func(s *shard) []string { return s.unsent[:min(len(s.unsent), 2*perScript)] }
	var commands []valkey.Completed
	for _, i := range chosen {
		s := &m.shards[i]
		commands = append(commands, db.B().Arbitrary(command, script, "4").Keys(s.head, s.state, s.expiry, s.log).Args(tidy).Args(batch(s)...).Build())
	}
	asked := m.engine.Now()
	results := db.do(commands...)
	answered := m.engine.Now()
	for n, i := range chosen {
		before, after, stamp, err := parseWrite(results[n])
		if refusal, ok := valkey.IsValkeyErr(err); ok && refusal.IsNoScript() {
			unloaded = append(unloaded, i)
			continue
		} else if err != nil {
			fault = cmp.Or(fault, err)
			continue
		}
		s := &m.shards[i]
		s.unsent = s.unsent[len(batch(s)):]
		if !s.hasUnsent() {
			s.unsent = nil
		}
		if before != after {
			m.toAnnounce |= 1 << i
		}
		if s.clock.observe(stamp, asked, answered) {
			s.resetPosition()
		}
		s.noteWrite(before, after)
	}
	return unloaded, fault
}

func parseWrite(result valkey.ValkeyResult) (before, after string, stamp int64, err error) {
	parts, err := result.ToArray()
	if err != nil {
		return "", "", 0, err
	}
	if len(parts) != 3 {
		return "", "", 0, errors.New("the script gave an unknown reply")
	}
	before, err1 := parts[0].ToString()
	after, err2 := parts[1].ToString()
	stamp, err = parts[2].AsInt64()
	return before, after, stamp, cmp.Or(err1, err2, err)
}

func (m *Member) channel() string { return m.settings.Prefix + ":bell" }

// announce tells the others which logs to read. One subscription serves them in
// cluster mode too, where a blocking read would take a connection for each log.
func (m *Member) announce(db *database) error {
	if m.toAnnounce == 0 {
		return nil
	}
	message := strconv.FormatUint(m.toAnnounce, 16) + " " + m.id
	if err := db.do(db.B().Publish().Channel(m.channel()).Message(message).Build())[0].Error(); err != nil {
		return err
	}
	m.toAnnounce = 0
	return nil
}

// listen hears the others' announcements. It need not report a fault, since the
// next check finds every write anyway.
func (m *Member) listen(db *database) {
	for {
		_ = db.Receive(db.ctx, db.B().Subscribe().Channel(m.channel()).Build(), func(message valkey.PubSubMessage) {
			digits, sender, _ := strings.Cut(message.Message, " ")
			if shards, err := strconv.ParseUint(digits, 16, 64); err == nil && sender != m.id {
				m.announced.Or(shards)
				m.wakeUp()
			}
		})
		select {
		case <-db.ctx.Done():
			return
		case <-time.After(retryEvery):
		}
	}
}
