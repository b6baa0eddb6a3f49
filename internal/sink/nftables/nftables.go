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
	"time"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sink/kernel"
)

const (
	nftCheckEvery = 200 * time.Millisecond
	// nftReadTries allows for a firewall that is reloading meanwhile.
	nftReadTries = 4
)

type nftTarget struct {
	name       string
	sets       []*nftSet
	ipv4, ipv6 nftPair

	socket        *nftSocket // nil until Read
	othersCommits uint32     // at the last check
	audit         nftAudit
	batch         nftWriter
	chosen        []netip.Prefix // room for one set's share of a change
}

// nftPair is the sets of one family. Either may be nil.
type nftPair struct{ main, hosts *nftSet }

func newTarget(s corefile.Sink, _ *pull.Cache) sink.Target {
	o := s.Options.(options)
	t := &nftTarget{name: fmt.Sprintf("nftables:%s/%s/%s", o.family, o.table, o.set4)}
	own := func(name string, ipv6 bool, flags uint32) *nftSet {
		if name == "" {
			return nil
		}
		set := &nftSet{family: nftFamilies[o.family], table: o.table, name: name, tag: uint32(len(t.sets) + 1), ipv6: ipv6, flags: flags}
		t.sets = append(t.sets, set)
		return set
	}
	t.ipv4 = nftPair{own(o.set4, false, unix.NFT_SET_INTERVAL), own(o.hosts4, false, 0)}
	t.ipv6 = nftPair{own(o.set6, true, unix.NFT_SET_INTERVAL), own(o.hosts6, true, 0)}
	return t
}

func (p nftPair) ability() sink.Ability {
	switch {
	case p.main == nil:
		return sink.Nothing
	case p.main.isInterval():
		return sink.Prefixes
	}
	return sink.Hosts
}

// homeOf returns the set that an entry belongs in.
func (t *nftTarget) homeOf(entry netip.Prefix) *nftSet {
	pair := t.ipv6
	if entry.Addr().Is4() {
		pair = t.ipv4
	}
	if entry.IsSingleIP() {
		return cmp.Or(pair.hosts, pair.main)
	}
	return pair.main
}

func (t *nftTarget) Traits() sink.Traits {
	return sink.Traits{Name: t.name, CheckEvery: nftCheckEvery, Atomic: true}
}

func (t *nftTarget) Read(ctx context.Context) (holding sink.Holding, err error) {
	if t.socket == nil {
		if t.socket, err = dialNFT(); err != nil {
			return holding, kernel.Explain(err)
		}
	}
	t.audit.interrupt()
	t.audit.due = false
	for range nftReadTries {
		if holding, err = t.read(ctx); !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.EEXIST) {
			break
		}
	}
	return holding, t.blame(err)
}

func (t *nftTarget) read(ctx context.Context) (holding sink.Holding, err error) {
	if t.othersCommits, err = t.socket.othersCommits(ctx); errors.Is(err, unix.EINVAL) {
		return holding, errors.New("the kernel has no nftables; load the module nf_tables")
	} else if err != nil {
		return holding, err
	}
	if err := t.provideSets(ctx); err != nil {
		return holding, err
	}
	for _, set := range t.sets {
		entries, plain, err := set.entries(ctx, t.socket)
		if err != nil {
			return holding, err
		}
		set.foreign = !plain || slices.ContainsFunc(entries, func(p netip.Prefix) bool { return t.homeOf(p) != set })
		if set.tally = (nftTally{}); !set.foreign {
			holding.Entries = append(holding.Entries, entries...)
			for _, p := range entries {
				set.tally.note(p, false)
			}
			set.tally.confirm()
		}
	}
	holding.Takes = sink.Takes{IPv4: t.ipv4.ability(), IPv6: t.ipv6.ability()}
	var notes []string
	for _, pair := range []nftPair{t.ipv4, t.ipv6} {
		if pair.ability() == sink.Hosts {
			notes = append(notes, fmt.Sprintf("the set %q lacks the flag interval, so it gets known addresses only, and zones are left out", pair.main.name))
		}
	}
	holding.Note = strings.Join(notes, "; ")
	return holding, nil
}

// provideSets creates the sets that are missing, once the others are found fit.
func (t *nftTarget) provideSets(ctx context.Context) error {
	t.batch.beginBatch()
	missing := false
	for _, set := range t.sets {
		if err := set.inspect(ctx, t.socket); err != nil {
			return err
		}
		if set.missing {
			set.declare(&t.batch)
			missing = true
		}
	}
	if !missing {
		return nil
	}
	return t.socket.commit(ctx, &t.batch, true)
}

func (t *nftTarget) Apply(ctx context.Context, ops []sink.Op) error {
	t.audit.interrupt()
	t.batch.beginBatch()
	flushes := false
	for _, set := range t.sets {
		if set.foreign {
			set.message(&t.batch, unix.NFT_MSG_DELSETELEM, 0) // with no list, it means all
			set.foreign, flushes = false, true
		}
		// Ranges may not overlap even within a transaction, so removals go first.
		for _, remove := range [...]bool{true, false} {
			t.chosen = t.chosen[:0]
			for _, op := range ops {
				if op.Remove == remove && t.homeOf(op.Prefix) == set {
					t.chosen = append(t.chosen, op.Prefix)
					set.tally.note(op.Prefix, remove)
				}
			}
			set.write(&t.batch, t.chosen, remove)
		}
	}
	if cap(t.chosen) > nftChunk {
		t.chosen = nil
	}
	if len(ops) == 0 && !flushes {
		return nil
	}
	return t.blame(t.socket.commit(ctx, &t.batch, len(ops) > 0))
}

// blame names the set that the kernel's error is about, and the likely cause.
func (t *nftTarget) blame(err error) error {
	if err == nil {
		return nil
	}
	refusal, is := errors.AsType[nftRefusal](err)
	if !is || refusal.tag == 0 || int(refusal.tag) > len(t.sets) {
		return kernel.Explain(err)
	}
	set := t.sets[refusal.tag-1]
	switch refusal.Errno {
	case unix.ENFILE:
		return fmt.Errorf("the set %q is full; declare it with a larger size, or with none", set.name)
	case unix.EPERM: // without the capability, the untagged request for the generation has failed first
		return fmt.Errorf("the set %q is in a table that another program owns; use a table without the flag owner", set.name)
	}
	return fmt.Errorf("the set %q: %w", set.name, err)
}

func (t *nftTarget) Close(bool) {
	t.audit.interrupt()
	if t.socket != nil {
		t.socket.close()
		t.socket = nil
	}
}
