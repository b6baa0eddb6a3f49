package routeros

import (
	"context"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
)

// Admit implements [sink.Admitter]. A router takes seconds to list a large address list.
func (t *target) Admit(ctx context.Context, addrs []netip.Addr) error {
	slices.SortFunc(addrs, netip.Addr.Compare)
	return inParallel(ctx, slices.Compact(addrs), func(ctx context.Context, addr netip.Addr) error {
		host := cidr.Host(addr)
		t.mu.Lock()
		_, asked := t.admitted[host]
		if !asked {
			t.admitted[host] = entry{} // the listing may show the entry before we hear of it
		}
		t.mu.Unlock()
		if asked {
			return nil
		}
		e, err := t.list.add(ctx, host)
		t.mu.Lock()
		defer t.mu.Unlock()
		t.admitted[host] = e
		return err
	})
}

// Admitted implements [sink.Admitter].
func (t *target) Admitted() (entries []netip.Prefix) {
	for host, e := range t.admitted {
		if _, listed := t.held[host]; !listed && e.hasID() && t.held != nil {
			t.holdLocked(host, e)
			entries = append(entries, host)
		}
	}
	clear(t.admitted)
	return entries
}

// setAsideAdmitted takes the entries that Admit has just brought out of the findings of
// a check, since they are no sign that someone else has changed the list.
func (t *target) setAsideAdmitted(found findings) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for host := range t.admitted {
		if _, wasHeld := t.held[host]; !wasHeld {
			delete(found.held, host)
		}
	}
}
