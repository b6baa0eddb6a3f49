//go:build linux

package nftables

import (
	"context"
	"hash/maphash"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

// This file finds out whether another program has changed our sets.
//
// The kernel says only that the ruleset has changed. Small sets are then simply
// read again. Reading a large one takes seconds, in which no new address would
// get in. So we look up a few sample entries, which shows a flush at once, and
// compare the rest in the background, in an audit.
//
// Notifications would tell more, but while anyone listens to them, the kernel
// holds kilobytes for each element of a transaction.

const (
	// smallSink is the most entries that are read again at once.
	smallSink  = 1000
	maxSamples = 16
	// The pause after an audit is this many times as long as the audit took.
	auditPauseFactor = 5
)

var digestSeed = maphash.MakeSeed()

// summary describes what we expect a set to hold, without a copy of it.
type summary struct {
	count  int
	digest uint64 // the XOR of the entries' hashes
	// Samples were added before the last check, and recent entries since. Only the
	// former can show a flush, since the latter may have been added after it.
	samples, recent []netip.Prefix
}

func summaryOf(entries []netip.Prefix) (s summary) {
	for _, p := range entries {
		s.record(p, false)
	}
	s.renewSamples()
	return s
}

// record notes that p was added or removed.
func (s *summary) record(p netip.Prefix, remove bool) {
	s.digest ^= maphash.Comparable(digestSeed, p)
	if remove {
		s.count--
		isP := func(q netip.Prefix) bool { return p == q }
		s.samples, s.recent = slices.DeleteFunc(s.samples, isP), slices.DeleteFunc(s.recent, isP)
		return
	}
	s.count++
	if len(s.recent) < maxSamples {
		s.recent = append(s.recent, p)
	}
}

// renewSamples prefers the recent entries, since they will be the last to expire.
func (s *summary) renewSamples() {
	s.samples, s.recent = append(s.samples, s.recent...), s.recent[:0]
	s.samples = slices.Delete(s.samples, 0, max(0, len(s.samples)-maxSamples))
}

func (t *target) Intact(ctx context.Context) bool {
	commits, err := nft.OthersCommits(ctx, t.socket)
	rulesetChanged := commits != t.othersCommits
	if err != nil || rulesetChanged && !t.passesSpotCheck(ctx) {
		return false
	}
	t.audit.due, t.othersCommits = t.audit.due || rulesetChanged, commits
	for _, set := range t.sets {
		set.summary.renewSamples()
	}
	select {
	case equal := <-t.audit.equal:
		t.audit.end()
		return equal
	default:
	}
	if t.audit.due && t.audit.cancel == nil && time.Now().After(t.audit.notBefore) {
		t.audit.start(t.sets)
	}
	return true
}

// passesSpotCheck reports whether each set is declared as before and still has
// its samples. It reports false for a small sink, which is better read again.
func (t *target) passesSpotCheck(ctx context.Context) bool {
	count := 0
	for _, set := range t.sets {
		count += set.summary.count
	}
	return count > smallSink && !slices.ContainsFunc(t.sets, func(s *ownedSet) bool { return !s.passesSpotCheck(ctx, t.socket) })
}

func (s *ownedSet) passesSpotCheck(ctx context.Context, socket *nlsock.Socket) bool {
	flags := s.Flags
	exists, err := s.Inspect(ctx, socket)
	if err != nil || !exists || s.Flags != flags || len(s.summary.samples) == 0 && s.summary.count > 0 {
		return false
	}
	return !slices.ContainsFunc(s.summary.samples, func(p netip.Prefix) bool { return !s.Has(ctx, socket, p.Addr()) })
}

// audit compares whole sets with their digests, in a goroutine of its own.
type audit struct {
	due       bool
	notBefore time.Time
	began     time.Time
	cancel    context.CancelFunc // nil unless it is running
	equal     chan bool          // receives the result
}

func (a *audit) start(sets []*ownedSet) {
	ctx, cancel := context.WithCancel(context.Background())
	equal, copies := make(chan bool, 1), make([]ownedSet, len(sets))
	for i, set := range sets {
		copies[i] = *set
	}
	a.due, a.began, a.cancel, a.equal = false, time.Now(), cancel, equal
	go diag.Safely("comparing nftables sets", func() { equal <- matchDigests(ctx, copies) })
}

func matchDigests(ctx context.Context, sets []ownedSet) bool {
	socket, err := nlsock.Open(unix.NETLINK_NETFILTER, 0)
	if err != nil {
		return false
	}
	defer socket.Close()
	for _, set := range sets {
		entries, plain, err := set.Entries(ctx, socket)
		if err != nil || !plain || summaryOf(entries).digest != set.summary.digest {
			return false
		}
	}
	return true
}

// interrupt postpones a running audit, which a change of ours would make wrong. A
// busy sink is thus never audited, and learns of another program's edit only when
// a change of its own fails.
func (a *audit) interrupt() {
	if a.cancel != nil {
		a.end()
		a.due = true
	}
}

func (a *audit) end() {
	a.cancel()
	a.cancel, a.equal, a.notBefore = nil, nil, time.Now().Add(auditPauseFactor*time.Since(a.began))
}
