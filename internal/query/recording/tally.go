package recording

import (
	"net/netip"
	"sync/atomic"

	"github.com/portalset/portalset/internal/match/domain"
)

// Tally counts one client's further queries for a name whose answer has been recorded.
// It is for a caller that repeats that answer from stored bytes, and takes no lock.
type Tally struct {
	version  uint64
	client   netip.Addr
	counters []*atomic.Int64 // one in each of the client's recordings
}

// NewTally counts nothing yet.
func (r *Recorder) NewTally(client netip.Addr, asked string) *Tally {
	t, text := &Tally{version: r.version.Load(), client: client}, domain.Canonical(asked)
	r.each(client, func(recording *Recording) { t.counters = append(t.counters, recording.counterOf(text)) })
	return t
}

// Count counts a query. It reports false, and counts nothing, if t is nil, is for another
// client, or was made before the last recording began or ended.
func (t *Tally) Count(r *Recorder, client netip.Addr) bool {
	if t == nil || t.client != client || t.version != r.version.Load() {
		return false
	}
	for _, counter := range t.counters {
		counter.Add(1)
	}
	return true
}
