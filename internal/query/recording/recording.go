package recording

import (
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/sys/diag"
)

// The bounds of one recording.
const (
	maxNames       = 2000
	maxAddresses   = 32      // of one name
	maxAliases     = 16      // likewise
	maxAnswerBytes = 1 << 19 // of all the kept answers, as they were sent
)

// Recording is what one device has looked up. Its exported fields never change.
type Recording struct {
	ID             string
	Clients        []netip.Addr
	Started, Until time.Time

	dropped chan struct{}
	others  otherSources

	// mu guards the rest. A query of the device takes it alone, and briefly.
	mu          sync.Mutex
	names       map[string]*name // by canonical name
	answerBytes int
	isFull      bool                // it has had to leave something out
	silent      map[connection]bool // the connections that had no reply when last seen
	sampled     bool                // the kernel has shown its connections
}

// name is one name that was looked up. Its slices only grow, or are replaced, so a
// copy of it can be read without the lock.
type name struct {
	text      string
	order     int // the number of names before it
	queries   *atomic.Int64
	aliases   []string     // the targets of its CNAME records
	addresses []netip.Addr // the upstream's, and any that the device got in their place
	answers   []answer     // each has an address that the earlier ones lack
}

type answer struct {
	query query.Query
	reply *dns.Msg // only its answer section
}

// IsRunning reports whether it still takes queries.
func (r *Recording) IsRunning() bool { return time.Now().Before(r.Until) }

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

// counterOf adds the name if it is new. One that is left out gets a counter that nobody reads.
func (r *Recording) counterOf(text string) *atomic.Int64 {
	r.others.stop()
	r.mu.Lock()
	defer r.mu.Unlock()
	n := r.names[text]
	switch {
	case n != nil:
	case !strings.Contains(text, ".") || strings.HasSuffix(text, ".arpa"): // no site has such a name
		return &leftOut
	case len(r.names) == maxNames:
		r.isFull = true
		return &leftOut
	default:
		n = &name{text: strings.Clone(text), order: len(r.names), queries: new(atomic.Int64)}
		r.names[n.text] = n
	}
	return n.queries
}

var leftOut atomic.Int64

// NoteAnswer keeps the reply to a query that [Recorder.NoteQuery] has counted. Sent is
// that reply as the client gets it. It allocates only if the reply has a new address.
func (r *Recorder) NoteAnswer(q query.Query, reply, sent *dns.Msg) {
	defer diag.Recover("recording an answer")
	if reply == nil || reply.Rcode != dns.RcodeSuccess || len(reply.Answer) == 0 {
		return
	}
	text := domain.Canonical(q.Name)
	r.each(q.Client, func(recording *Recording) { recording.keep(text, q, reply, sent) })
}

func (r *Recording) keep(text string, q query.Query, reply, sent *dns.Msg) {
	r.mu.Lock()
	defer r.mu.Unlock()
	n := r.names[text]
	if n == nil {
		return
	}
	isNew := n.addAddresses(reply)
	q.Recorded = true
	if sent != reply && sent != nil && n.addAddresses(sent) {
		q.Origin = query.Inner // the device has pool addresses, so the real ones must not be steered
	}
	if !isNew {
		return
	}
	kept := &dns.Msg{Answer: reply.Answer}
	if r.answerBytes += kept.Len(); r.answerBytes > maxAnswerBytes {
		r.answerBytes, r.isFull = maxAnswerBytes, true
		return
	}
	n.answers = append(n.answers, answer{q, kept.Copy()})
	for _, record := range reply.Answer {
		if alias, is := record.(*dns.CNAME); is && len(n.aliases) < maxAliases && !slices.Contains(n.aliases, alias.Target) {
			n.aliases = append(n.aliases, alias.Target)
		}
	}
}

func (n *name) addAddresses(reply *dns.Msg) (anyNew bool) {
	query.EachAddress(reply, func(addr netip.Addr) {
		if len(n.addresses) < maxAddresses && !slices.Contains(n.addresses, addr) {
			n.addresses, anyNew = append(n.addresses, addr), true
		}
	})
	return anyNew
}

// copyNames returns the names in the order in which they were first asked.
func (r *Recording) copyNames() []name {
	r.mu.Lock()
	defer r.mu.Unlock()
	names := make([]name, len(r.names))
	for _, n := range r.names {
		names[n.order] = *n
	}
	return names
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
