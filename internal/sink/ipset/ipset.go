//go:build linux

// Package ipset is the sink that keeps a list in the kernel's ipsets.
package ipset

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

type target struct {
	sets   []*ipset // the IPv4 set, and then the IPv6 one if there is one
	socket *nlsock.Socket
	batch  nlsock.Batch
}

// Kind is the option "ipset".
var Kind = sink.Kind{
	Syntax: corefile.SinkSyntax{Usage: "LIST SET4 [SET6]", Min: 2, Max: 3, Read: readOptions},
	New:    newTarget,
}

// longestName is the kernel's limit on the name of a set.
const longestName = 31

// options name the sets. The IPv6 one may be empty.
type options struct{ set4, set6 string }

func readOptions(l corefile.SinkLine, s *corefile.Sink) error {
	s.Options = options{l.Args[1], l.Arg(2)}
	return sink.OwnSets(s, "ipset", longestName, l.Args[1:]...)
}

func newTarget(s corefile.Sink, _ *pull.Cache) sink.Target {
	o := s.Options.(options)
	t := new(target)
	t.sets = []*ipset{newIPSet(o.set4, unix.NFPROTO_IPV4, &t.batch)}
	if o.set6 != "" {
		t.sets = append(t.sets, newIPSet(o.set6, unix.NFPROTO_IPV6, &t.batch))
	}
	return t
}

func (t *target) Traits() sink.Traits {
	return sink.Traits{Name: "ipset:" + t.sets[0].name, CheckEvery: sink.KernelCheckEvery, Portion: sink.KernelPortion}
}

func (t *target) Read(ctx context.Context) (holding sink.Holding, err error) {
	t.Close(false)
	if t.socket, err = nlsock.Open(unix.NETLINK_NETFILTER, 0); err != nil {
		return holding, err
	}
	var abilities [2]sink.Ability
	var notes []string
	for i, set := range t.sets {
		entries, err := set.read(ctx, t.socket)
		if err != nil {
			return holding, set.explain(err)
		}
		holding.Entries, abilities[i] = append(holding.Entries, entries...), sink.Prefixes
		if set.kind == hashIP {
			abilities[i] = sink.Hosts
			notes = append(notes, fmt.Sprintf("the set %q is of type hash:ip, so it gets only known addresses, and zones are left out", set.name))
		}
	}
	holding.Takes, holding.Note = sink.Takes{IPv4: abilities[0], IPv6: abilities[1]}, strings.Join(notes, "; ")
	return holding, nil
}

func (t *target) setFor(p netip.Prefix) *ipset {
	if p.Addr().Is4() {
		return t.sets[0]
	}
	return t.sets[len(t.sets)-1]
}

func (t *target) Apply(ctx context.Context, ops []sink.Op) error {
	failed, err := sink.SendOps(ctx, t.socket, &t.batch, splitSlashZero(ops), func(op sink.Op) {
		set := t.setFor(op.Prefix)
		set.write(op)
		if op.Remove {
			set.elements--
		} else {
			set.elements++
		}
	})
	if err != nil {
		return t.setFor(failed.Prefix).explain(err)
	}
	for _, set := range t.sets {
		if set.elements > set.maxElements { // a full set with forceadd drops an entry and reports no error
			return set.explain(errHashFull)
		}
	}
	return nil
}

// splitSlashZero writes a /0, which the kernel refuses, as its two halves. A half
// that is both added and removed is there already, and stays.
func splitSlashZero(ops []sink.Op) []sink.Op {
	if !slices.ContainsFunc(ops, func(op sink.Op) bool { return op.Prefix.Bits() == 0 }) {
		return ops
	}
	var halved, halves []sink.Op
	for _, op := range ops {
		parts := []sink.Op{op}
		if op.Prefix.Bits() == 0 {
			bytes := op.Prefix.Addr().AsSlice()
			bytes[0] = 0x80
			upper, _ := netip.AddrFromSlice(bytes)
			parts = []sink.Op{{Prefix: netip.PrefixFrom(op.Prefix.Addr(), 1), Remove: op.Remove}, {Prefix: netip.PrefixFrom(upper, 1), Remove: op.Remove}}
		}
		halved = append(halved, parts...)
		if op.Prefix.Bits() <= 1 {
			halves = append(halves, parts...)
		}
	}
	return slices.DeleteFunc(halved, func(op sink.Op) bool {
		return slices.Contains(halves, sink.Op{Prefix: op.Prefix, Remove: !op.Remove})
	})
}

func (t *target) Intact(ctx context.Context) bool {
	return !slices.ContainsFunc(t.sets, func(set *ipset) bool { return !set.intact(ctx, t.socket) })
}

func (t *target) Close(bool) {
	t.socket.Close()
	t.socket = nil
}
