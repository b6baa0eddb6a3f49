package recording

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/query"
)

// The bounds of one recording.
const (
	maxNames       = 2000
	maxAddresses   = 32      // of one name
	maxAliases     = 16      // likewise
	maxAnswerBytes = 1 << 19 // of all the kept answers, as they were sent

	// tableSize leaves half of a full table empty.
	tableSize = 4096
)

var seed = maphash.MakeSeed()

// entry is a name in a recording. A repeated query and its answer need no lock.
type entry struct {
	count atomic.Int64
	// lastAnswers has the fingerprint of the last answer to an AAAA query, and to another.
	lastAnswers [2]atomic.Uint64
	name        // the recording's lock guards all of it but the text
}

// name is one name that was looked up. Its slices only grow, or are replaced, so a
// copy of it can be read without the lock.
type name struct {
	text      string
	queries   int          // set only in a copy
	aliases   []string     // the targets of its CNAME records
	addresses []netip.Addr // the upstream's, and any that the device got in their place
	answers   []answer     // each has an address that the earlier ones lack
}

type answer struct {
	query query.Query
	reply *dns.Msg // only its answer section
}

// slotOf returns where a canonical name is in the table, or would go.
func (r *Recording) slotOf(text string) (*atomic.Pointer[entry], *entry) {
	for i := maphash.String(seed, text); ; i++ {
		slot := &r.table[i%tableSize]
		if e := slot.Load(); e == nil || e.text == text {
			return slot, e
		}
	}
}

// leftOut counts the queries for the names that no recording takes. Nobody reads it.
var leftOut atomic.Int64

// counterOf adds the name if it is new.
func (r *Recording) counterOf(text string) *atomic.Int64 {
	r.others.stop()
	if _, e := r.slotOf(text); e != nil {
		return &e.count
	}
	if !strings.Contains(text, ".") || strings.HasSuffix(text, ".arpa") { // no site has such a name
		return &leftOut
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	slot, e := r.slotOf(text)
	if e == nil && len(r.entries) == maxNames {
		r.isFull = true
		return &leftOut
	}
	if e == nil {
		e = &entry{name: name{text: strings.Clone(text)}}
		r.entries = append(r.entries, e)
		slot.Store(e)
	}
	return &e.count
}

// keep adds an answer to its name, if it has a new address.
func (r *Recording) keep(text string, q *query.Query, reply, sent *dns.Msg) {
	_, e := r.slotOf(text)
	if e == nil {
		return
	}
	last, sum := &e.lastAnswers[0], fingerprint(reply, sent)
	if q.Type != dns.TypeAAAA {
		last = &e.lastAnswers[1]
	}
	if sum != 0 && last.Load() == sum {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if sum != 0 {
		last.Store(sum)
	}
	isNew, kept := e.addAddresses(reply), answer{*q, &dns.Msg{Answer: reply.Answer}}
	kept.query.Recorded = true
	if sent != reply && e.addAddresses(sent) {
		kept.query.Origin = query.Inner // the device has pool addresses, so the real ones must not be steered
	}
	if !isNew {
		return
	}
	if r.answerBytes += kept.reply.Len(); r.answerBytes > maxAnswerBytes {
		r.answerBytes, r.isFull = maxAnswerBytes, true
		return
	}
	kept.reply = kept.reply.Copy()
	e.answers = append(e.answers, kept)
	for _, record := range reply.Answer {
		if alias, is := record.(*dns.CNAME); is && len(e.aliases) < maxAliases && !slices.Contains(e.aliases, alias.Target) {
			e.aliases = append(e.aliases, alias.Target)
		}
	}
}

// fingerprint sums up the A and AAAA records of the messages, in any order. It is 0 if there are none.
func fingerprint(messages ...*dns.Msg) (sum uint64) {
	for _, m := range messages {
		for _, record := range m.Answer {
			switch record := record.(type) {
			case *dns.A:
				sum += maphash.Bytes(seed, record.A)
			case *dns.AAAA:
				sum += maphash.Bytes(seed, record.AAAA)
			}
		}
	}
	return sum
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
	names := make([]name, len(r.entries))
	for i, e := range r.entries {
		names[i] = e.name
		names[i].queries = int(e.count.Load())
	}
	return names
}

// dropAnswers keeps a later edit from teaching what the wrong resolver has said.
func (r *Recording) dropAnswers(text string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, e := r.slotOf(text)
	e.answers = nil
}
