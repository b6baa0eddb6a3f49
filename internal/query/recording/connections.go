package recording

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/sys/conntrack"
	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	// sampleEvery is well below the 30 seconds for which the kernel keeps a UDP flow that has had no reply.
	sampleEvery    = 5 * time.Second
	maxConnections = 4096
)

type connection struct{ source, destination netip.AddrPort }

// sampleConnections notes which of the device's connections have had no reply. One that
// the kernel has dropped since stays as it was last seen.
func (r *Recording) sampleConnections() {
	defer diag.Recover("reading the connections")
	ctx, cancel := context.WithTimeout(context.Background(), sampleEvery)
	defer cancel()
	isRunning := r.IsRunning()
	err := conntrack.Each(ctx, func(flow conntrack.Flow) {
		if !slices.Contains(r.Clients, flow.Source) {
			return
		}
		c := connection{netip.AddrPortFrom(flow.Source, flow.SourcePort), flow.Destination}
		r.mu.Lock()
		defer r.mu.Unlock()
		if flow.Replied {
			delete(r.silent, c)
		} else if isRunning && len(r.silent) < maxConnections {
			r.silent[c] = true
		}
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sampled = err == nil
}

// unanswered counts the connections with no reply, by their destination.
func (r *Recording) unanswered() (counts map[netip.Addr]int, checked bool) {
	r.sampleConnections()
	r.mu.Lock()
	defer r.mu.Unlock()
	counts = map[netip.Addr]int{}
	for c := range r.silent {
		counts[c.destination.Addr()]++
	}
	return counts, r.sampled
}
