//go:build linux

package nftables

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

const (
	// readTries allows for a firewall that is reloading while we read.
	readTries = 4
	// largestScratch bounds the entries for which room is kept between changes.
	largestScratch = 500
)

type target struct {
	name       string
	sets       []*ownedSet // each at the index of its ID, less one
	ipv4, ipv6 familySets

	socket        *nlsock.Socket // nil until Read
	othersCommits uint32         // as of the last check
	audit         audit
	admission     admission
	// These two are kept, so that a change allocates nothing while an answer waits.
	batch   nlsock.Batch
	scratch []netip.Prefix
}

// ownedSet is a set of the sink, with what we know of its content.
type ownedSet struct {
	nft.Set
	summary summary
	// mustFlush is true if the set holds something that we would not write. The next
	// change then empties it first.
	mustFlush bool
}

// familySets are the sets of one address family. Either may be nil.
type familySets struct{ main, hosts *ownedSet }

func newTarget(s corefile.Sink, _ *pull.Cache) sink.Target {
	o := s.Options.(options)
	t := &target{name: fmt.Sprintf("nftables:%s/%s/%s", o.family, o.table, o.set4)}
	t.admission.added = map[uint32][]netip.Prefix{}
	own := func(name string, ipv6 bool, flags uint32) *ownedSet {
		if name == "" {
			return nil
		}
		set := &ownedSet{Set: nft.Set{Family: nft.Families[o.family], Table: o.table, Name: name, ID: uint32(len(t.sets) + 1), IPv6: ipv6, Flags: flags}}
		t.sets, t.admission.sets = append(t.sets, set), append(t.admission.sets, set.Set)
		return set
	}
	t.ipv4 = familySets{own(o.set4, false, unix.NFT_SET_INTERVAL), own(o.hosts4, false, 0)}
	t.ipv6 = familySets{own(o.set6, true, unix.NFT_SET_INTERVAL), own(o.hosts6, true, 0)}
	return t
}

// InTable returns a target that fills sets of an inet table. Each pair of names is for
// IPv4 and IPv6.
func InTable(table string, prefixes, hosts [2]string) sink.Target {
	return newTarget(corefile.Sink{Options: options{"inet", table, prefixes[0], prefixes[1], hosts[0], hosts[1]}}, nil)
}

func (p familySets) ability() sink.Ability {
	switch {
	case p.main == nil:
		return sink.Nothing
	case p.main.IsInterval():
		return sink.Prefixes
	}
	return sink.Hosts
}

// setFor returns the set that an entry belongs in.
func (t *target) setFor(entry netip.Prefix) *ownedSet {
	pair := t.ipv6
	if entry.Addr().Is4() {
		pair = t.ipv4
	}
	if entry.IsSingleIP() {
		return cmp.Or(pair.hosts, pair.main)
	}
	return pair.main
}

func (t *target) Traits() sink.Traits {
	return sink.Traits{Name: t.name, CheckEvery: sink.KernelCheckEvery, Atomic: true}
}

func (t *target) Read(ctx context.Context) (holding sink.Holding, err error) {
	if t.socket == nil {
		if t.socket, err = nlsock.Open(unix.NETLINK_NETFILTER, 0); err != nil {
			return holding, err
		}
	}
	t.audit.interrupt()
	t.audit.due = false
	for range readTries {
		holding, err = t.read(ctx)
		if !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.EEXIST) {
			break
		}
	}
	return holding, t.explain(err)
}

func (t *target) read(ctx context.Context) (holding sink.Holding, err error) {
	if t.othersCommits, err = nft.OthersCommits(ctx, t.socket); err != nil {
		return holding, err
	}
	if err := t.createMissingSets(ctx); err != nil {
		return holding, err
	}
	for _, set := range t.sets {
		entries, plain, err := set.EntriesBut(ctx, t.socket, func() []netip.Prefix { return t.admission.addedTo(set) })
		if err != nil {
			return holding, err
		}
		set.mustFlush = !plain || slices.ContainsFunc(entries, func(p netip.Prefix) bool { return t.setFor(p) != set })
		if set.mustFlush {
			entries = nil
		}
		set.summary = summaryOf(entries)
		holding.Entries = append(holding.Entries, entries...)
	}
	holding.Takes = sink.Takes{IPv4: t.ipv4.ability(), IPv6: t.ipv6.ability()}
	var notes []string
	for _, pair := range []familySets{t.ipv4, t.ipv6} {
		if pair.ability() == sink.Hosts {
			notes = append(notes, fmt.Sprintf("the set %q lacks the flag interval, so it gets known addresses only, and zones are left out", pair.main.Name))
		}
	}
	holding.Note = strings.Join(notes, "; ")
	return holding, nil
}

// createMissingSets creates nothing unless all the sets that exist are fit for use.
func (t *target) createMissingSets(ctx context.Context) error {
	nft.BeginTransaction(&t.batch)
	missing := false
	for _, set := range t.sets {
		if exists, err := set.Inspect(ctx, t.socket); err != nil {
			return err
		} else if !exists {
			set.Declare(&t.batch)
			missing = true
		}
	}
	if !missing {
		return nil
	}
	return nft.Commit(ctx, t.socket, &t.batch, true)
}

func (t *target) Apply(ctx context.Context, ops []sink.Op) error {
	t.audit.interrupt()
	nft.BeginTransaction(&t.batch)
	changes := len(ops) > 0
	for _, set := range t.sets {
		if set.mustFlush {
			set.Flush(&t.batch)
			set.mustFlush, changes = false, true
		}
		// Ranges may not overlap even within a transaction, so removals go first.
		for _, remove := range [...]bool{true, false} {
			t.scratch = t.scratch[:0]
			for _, op := range ops {
				if op.Remove == remove && t.setFor(op.Prefix) == set {
					t.scratch = append(t.scratch, op.Prefix)
					set.summary.record(op.Prefix, remove)
				}
			}
			set.Write(&t.batch, t.scratch, remove)
		}
	}
	if cap(t.scratch) > largestScratch {
		t.scratch = nil
	}
	if !changes {
		return nil
	}
	return t.explain(nft.Commit(ctx, t.socket, &t.batch, len(ops) > 0))
}

// explain names the set that the kernel's error is about, and the likely cause.
func (t *target) explain(err error) error {
	refusal, refused := errors.AsType[*nlsock.Refusal](err)
	if !refused || refusal.Tag == 0 || int(refusal.Tag) > len(t.sets) {
		return err
	}
	name := t.sets[refusal.Tag-1].Name
	switch refusal.Errno {
	case unix.ENFILE:
		return fmt.Errorf("the set %q is full; declare it with a larger size, or with none", name)
	case unix.EPERM: // We have the capability, or nft.OthersCommits would have failed first.
		return fmt.Errorf("the set %q is in a table that another program owns; use a table without the flag owner", name)
	}
	return fmt.Errorf("the set %q: %w", name, err)
}

func (t *target) Close(bool) {
	t.audit.interrupt()
	t.socket.Close()
	t.socket = nil
}
