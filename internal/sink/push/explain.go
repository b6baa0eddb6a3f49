package push

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/health"
)

// SinksWith names, for each address, the sinks and peers that are up and are given it.
// It is not for a query's path.
func (s *Sinks) SinksWith(ctx context.Context, addresses []netip.Addr) map[netip.Addr][]string {
	names := map[netip.Addr][]string{}
	for _, r := range s.all() {
		var working []string
		for _, part := range r.health() {
			if part.Up && part.Kind != "steer" { // a rule's sets route nothing by themselves
				working = append(working, part.Name)
			}
		}
		if len(working) == 0 {
			continue
		}
		for _, addr := range r.covered(ctx, addresses) {
			names[addr] = append(names[addr], working...)
		}
	}
	return names
}

func (r *reconciler) covered(ctx context.Context, addresses []netip.Addr) []netip.Addr {
	if whole, is := r.target.(sink.Whole); is {
		return whole.Covered(ctx, addresses)
	}
	return slices.DeleteFunc(slices.Clone(addresses), func(addr netip.Addr) bool { return !r.wants(addr) })
}

func (r *reconciler) wants(addr netip.Addr) (found bool) {
	r.withWanted(func() { _, found = r.wanted.Lookup(addr) })
	return found
}

// withWanted calls read under listMu, if there is a wanted list. It gives up after a
// second, since listMu is also held while a source is awaited.
func (r *reconciler) withWanted(read func()) {
	for start := time.Now(); !r.listMu.TryLock(); time.Sleep(time.Millisecond) {
		if time.Since(start) > time.Second {
			return
		}
	}
	defer r.listMu.Unlock()
	if r.wanted != nil {
		read()
	}
}

// WithoutIPv6 reports on the sinks that are up, and whose targets take no IPv6.
func (s *Sinks) WithoutIPv6() (found []health.Sink) {
	for _, r := range s.all() {
		var lacks bool
		r.locked(func() { lacks = r.state == up && r.takes != (sink.Takes{}) && r.takes.IPv6 == sink.Nothing })
		if parts := r.health(); lacks && len(parts) > 0 {
			found = append(found, parts[0])
		}
	}
	return found
}
