//go:build linux

package nftables

import (
	"context"
	"net/netip"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

// This file adds new addresses while the sets are being read, which takes seconds
// for a large one.
//
// The kernel lists a set in parts, and finds the start of each by counting. An addition
// thus makes it repeat an element, which does no harm. Only a hash set that grows its
// table meanwhile can make it skip some, and an audit follows for that reason.

// admission is the state of Admit, which shares nothing with the calls that it runs beside.
type admission struct {
	sets   []nft.Set // copies of the target's, in the same order
	socket *nlsock.Socket

	mu sync.Mutex // held from before an addition until it is in added
	// added has the hosts that have gone into each set, by the set's ID.
	added map[uint32][]netip.Prefix
}

// Admit implements [sink.Admitter].
func (t *target) Admit(ctx context.Context, addrs []netip.Addr) error {
	a := &t.admission
	if err := a.connect(ctx); err != nil {
		return err
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	missing := map[uint32][]netip.Prefix{}
	for _, addr := range slices.Compact(addrs) {
		covered := slices.ContainsFunc(a.sets, func(s nft.Set) bool { return s.IPv6 == addr.Is6() && s.Has(ctx, a.socket, addr) })
		if set := t.setFor(cidr.Host(addr)); set != nil && !covered {
			missing[set.ID] = append(missing[set.ID], cidr.Host(addr))
		}
	}
	if len(missing) == 0 {
		return nil
	}
	var batch nlsock.Batch
	nft.BeginTransaction(&batch)
	for id, hosts := range missing {
		a.sets[id-1].Write(&batch, hosts, false)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if err := nft.Commit(ctx, a.socket, &batch, true); err != nil {
		return err
	}
	for id, hosts := range missing {
		a.added[id] = append(a.added[id], hosts...)
	}
	return nil
}

// connect also learns how the sets are declared, since an element's form depends on that.
func (a *admission) connect(ctx context.Context) (err error) {
	if a.socket != nil {
		return nil
	}
	if a.socket, err = nlsock.Open(unix.NETLINK_NETFILTER, 0); err != nil {
		return err
	}
	for i := range a.sets {
		if exists, err := a.sets[i].Inspect(ctx, a.socket); err != nil {
			return err
		} else if !exists {
			return unix.ENOENT
		}
	}
	return nil
}

func (a *admission) addedTo(set *ownedSet) []netip.Prefix {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.added[set.ID])
}

// Admitted implements [sink.Admitter].
func (t *target) Admitted() (entries []netip.Prefix) {
	a := &t.admission
	a.socket.Close()
	a.socket = nil
	for _, set := range t.sets {
		if set.mustFlush {
			continue
		}
		for _, host := range a.added[set.ID] {
			set.summary.record(host, false)
			entries = append(entries, host)
		}
	}
	clear(a.added)
	if len(entries) > 0 {
		t.audit.interrupt()
		t.audit.due = true
	}
	return entries
}
