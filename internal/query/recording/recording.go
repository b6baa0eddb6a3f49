package recording

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/sys/diag"
)

// Recording is what one device has looked up. Its exported fields never change.
type Recording struct {
	ID             string
	Clients        []netip.Addr
	Started, Until time.Time

	stopped atomic.Bool
	dropped chan struct{}
	others  otherSources
	table   [tableSize]atomic.Pointer[entry] // a hash table, which is written under mu

	// mu guards the rest. A query takes it alone and briefly, for a new name or answer.
	mu          sync.Mutex
	entries     []*entry // in the order in which they were first asked
	answerBytes int
	isFull      bool                // it has had to leave something out
	silent      map[connection]bool // the connections that had no reply when last seen
	sampled     bool                // the kernel has shown its connections
}

// IsRunning reports whether it still takes queries.
func (r *Recording) IsRunning() bool { return !r.stopped.Load() }

// sleep reports false as soon as the recording is dropped.
func (r *Recording) sleep(d time.Duration) bool {
	select {
	case <-r.dropped:
		return false
	case <-time.After(d):
		return true
	}
}

// NoteQuery counts a query of a client that [Recorder.Watches].
func (r *Recorder) NoteQuery(client netip.Addr, asked string) {
	defer diag.Recover("recording a query")
	text := domain.Canonical(asked)
	r.each(client, func(recording *Recording) { recording.counterOf(text).Add(1) })
}

// NoteAnswer keeps the reply to a query that [Recorder.NoteQuery] has counted. Sent is
// that reply as the client gets it.
func (r *Recorder) NoteAnswer(q query.Query, reply, sent *dns.Msg) {
	defer diag.Recover("recording an answer")
	if reply == nil || sent == nil || reply.Rcode != dns.RcodeSuccess || len(reply.Answer) == 0 {
		return
	}
	text := domain.Canonical(q.Name)
	r.each(q.Client, func(recording *Recording) { recording.keep(text, &q, reply, sent) })
}

// otherSources finds out who asks while a recording has seen nothing of its own
// device. A forwarder has one address in each family at most.
type otherSources struct {
	byFamily [2]atomic.Pointer[netip.Addr]
	settled  atomic.Bool // the device has asked, or several others have
}

func (o *otherSources) note(source netip.Addr) {
	if o.settled.Load() {
		return
	}
	first := &o.byFamily[0]
	if source.Is6() {
		first = &o.byFamily[1]
	}
	if first.Load() == nil {
		first.CompareAndSwap(nil, new(source))
	}
	if *first.Load() != source {
		o.stop()
	}
}

func (o *otherSources) stop() {
	if !o.settled.Load() {
		o.settled.Store(true)
	}
}

// only returns the one machine from which all queries have come.
func (o *otherSources) only() (_ netip.Addr, found bool) {
	for i := range o.byFamily {
		if source := o.byFamily[i].Load(); source != nil && !o.settled.Load() {
			return *source, true
		}
	}
	return netip.Addr{}, false
}
