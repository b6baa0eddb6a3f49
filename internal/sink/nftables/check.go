//go:build linux

package nftables

import (
	"context"
	"hash/maphash"
	"net/netip"
	"slices"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/diag"
)

// The kernel says only that some program has changed the ruleset. Reading a
// large set takes seconds, in which no new address would get in. So a few
// entries stand witness against a flush, and the rest is compared in the
// background. (Notices would tell more, but a listener makes the kernel hold
// kilobytes for each element of a transaction.)
const (
	nftSmall     = 1000 // entries that are read at once
	nftWitnesses = 16
	// The pause after an audit is this many times its length.
	nftAuditShare = 5
)

var nftSeed = maphash.MakeSeed()

// nftTally is what we believe a set to hold.
type nftTally struct {
	count             int
	digest            uint64
	witnesses, recent []netip.Prefix // added before the last check, and since
}

func (t *nftTally) note(p netip.Prefix, remove bool) {
	if t.digest ^= maphash.Comparable(nftSeed, p); !remove {
		if t.count++; len(t.recent) < nftWitnesses {
			t.recent = append(t.recent, p)
		}
		return
	}
	t.count--
	is := func(q netip.Prefix) bool { return p == q }
	t.witnesses, t.recent = slices.DeleteFunc(t.witnesses, is), slices.DeleteFunc(t.recent, is)
}

// confirm makes witnesses of the recent entries, which will be the last to expire.
func (t *nftTally) confirm() {
	t.witnesses, t.recent = append(t.witnesses, t.recent...), t.recent[:0]
	t.witnesses = slices.Delete(t.witnesses, 0, max(0, len(t.witnesses)-nftWitnesses))
}

// seemsWhole reports whether the set is there, and has not been flushed.
func (s *nftSet) seemsWhole(ctx context.Context, socket *nftSocket) bool {
	if flags := s.flags; s.inspect(ctx, socket) != nil || s.missing || s.flags != flags {
		return false
	}
	for _, p := range s.tally.witnesses {
		var request nftWriter
		s.message(&request, unix.NFT_MSG_GETSETELEM, 0)
		list := request.nest(unix.NFTA_SET_ELEM_LIST_ELEMENTS)
		nftElement{addr: p.Addr()}.write(&request, false)
		request.close(list)
		if socket.ask(ctx, &request, func(*netlink.AttributeDecoder) {}) != nil {
			return false
		}
	}
	return len(s.tally.witnesses) > 0 || s.tally.count == 0
}

// nftAudit compares whole sets with their tallies. Any change of ours ends it.
type nftAudit struct {
	due       bool
	notBefore time.Time
	began     time.Time
	cancel    context.CancelFunc // nil unless it is running
	equal     chan bool
}

func (a *nftAudit) start(sets []*nftSet) {
	ctx, cancel := context.WithCancel(context.Background())
	equal, copies := make(chan bool, 1), make([]nftSet, len(sets))
	for i, set := range sets {
		copies[i] = *set
	}
	a.due, a.began, a.cancel, a.equal = false, time.Now(), cancel, equal
	go diag.Safely("comparing nftables sets", func() { equal <- matchTallies(ctx, copies) })
}

func matchTallies(ctx context.Context, sets []nftSet) bool {
	socket, err := dialNFT()
	if err != nil {
		return false
	}
	defer socket.close()
	for _, set := range sets {
		entries, plain, err := set.entries(ctx, socket)
		var found nftTally
		for _, p := range entries {
			found.note(p, false)
		}
		if err != nil || !plain || found.digest != set.tally.digest {
			return false
		}
	}
	return true
}

// interrupt puts off a running audit. A busy sink is thus never audited, and
// learns of a stray edit only when a change of its own fails.
func (a *nftAudit) interrupt() {
	if a.cancel != nil {
		a.end()
		a.due = true
	}
}

func (a *nftAudit) end() {
	a.cancel()
	a.cancel, a.equal, a.notBefore = nil, nil, time.Now().Add(nftAuditShare*time.Since(a.began))
}

func (t *nftTarget) Intact(ctx context.Context) bool {
	commits, err := t.socket.othersCommits(ctx)
	if err != nil || commits != t.othersCommits && !t.seemsWhole(ctx) {
		return false
	}
	t.audit.due, t.othersCommits = t.audit.due || commits != t.othersCommits, commits
	for _, set := range t.sets {
		set.tally.confirm()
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

func (t *nftTarget) seemsWhole(ctx context.Context) bool {
	count := 0
	for _, set := range t.sets {
		count += set.tally.count
	}
	return count > nftSmall && !slices.ContainsFunc(t.sets, func(s *nftSet) bool { return !s.seemsWhole(ctx, t.socket) })
}
