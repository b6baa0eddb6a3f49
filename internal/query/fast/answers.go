package fast

import (
	"bytes"
	"math"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/query/flood"
	"github.com/portalset/portalset/internal/query/recording"
	"github.com/portalset/portalset/internal/query/resolve"
)

const (
	// answerBytes bounds the stored answers of all listeners together.
	answerBytes = 6 << 20
	// answerSize is about what an answer costs besides its two messages and its meter.
	answerSize, meterSize = 192, 384
	// permitBytes bounds the verdicts of the acl plugin.
	permitBytes = 1 << 20
)

// Service is the part of the running service that an answer needs.
type Service interface {
	Engine() *engine.Engine
	Flood() *flood.Detector
	Resolvers() *resolve.Table
	Recorder() *recording.Recorder
}

// Answers has the stored answers of one Corefile.
type Answers struct {
	service Service
	current atomic.Pointer[epoch]
}

// NewAnswers returns an empty store.
func NewAnswers(service Service) *Answers { return &Answers{service: service} }

// epoch has the answers that were given under one policy, and with the same exits up.
// It points to neither, so that an idle server does not keep an old policy in memory.
type epoch struct {
	generation, exits uint64
	answers           *Table[*answer]
}

// epochOf drops every answer if they were given under other conditions.
func (a *Answers) epochOf(g *engine.Generation) *epoch {
	exits, current := a.service.Resolvers().ExitsUp(), a.current.Load()
	if current == nil || current.generation != g.Number() || current.exits != exits {
		current = &epoch{g.Number(), exits, NewTable[*answer](answerBytes)}
		a.current.Store(current)
	}
	return current
}

// Block is what the plugins of one server block do for an answer that the cache gives.
type Block struct {
	// ACLClass is nil without the acl plugin. Names for which the same of its rules apply
	// have the same class.
	ACLClass func(name string) uint32
	// NewMeter returns what counts a repeated answer in the metrics, or nil.
	NewMeter func(server string, w dns.ResponseWriter, request, reply *dns.Msg) Meter
	// LongestLife is how long an answer may be repeated before the cache is asked again.
	LongestLife time.Duration

	permits *Table[bool]
}

// Meter counts one query and its answer.
type Meter func(requestSize, replySize int)

// NewBlock completes b.
func NewBlock(b Block) *Block {
	b.permits = NewTable[bool](permitBytes)
	return &b
}

// permitKey has all that the acl plugin judges.
func permitKey(client netip.Addr, qtype uint16, class uint32) (key [22]byte) {
	*(*[16]byte)(key[:]) = client.As16()
	*(*[6]byte)(key[16:]) = [...]byte{byte(qtype >> 8), byte(qtype), byte(class >> 24), byte(class >> 16), byte(class >> 8), byte(class)}
	return key
}

// answer is a reply of the cache, as it was before [query.Observe].
type answer struct {
	block        *Block
	packed       []byte
	since, until time.Duration // when its TTLs were as packed, and when it must be asked anew
	aclClass     uint32
	ednsSize     uint16 // the request's, after the bufsize plugin
	meter        Meter
	finished     atomic.Pointer[finished]        // nil until it is first repeated
	tally        atomic.Pointer[recording.Tally] // nil unless a recorded client has had it
}

// finished is an answer as the client gets it, for the second in which its TTLs hold.
type finished struct {
	packet  []byte
	until   time.Duration
	changes uint64 // the engine's, when it was observed
	// exactCase is true if the question's letter case may have shaped more than the question.
	exactCase bool
}

// Keep stores the reply to q for repeating, if the cache alone has given it. The reply
// must be the one that reaches [query.Observe], and is not changed.
func (q *Query) Keep(block *Block, request, reply *dns.Msg) {
	if request != &q.request {
		return // a plugin looks up another name on the client's behalf
	}
	if q.epoch == nil || !q.reachedCache || q.passedCache.Load() || reply == nil {
		return
	}
	if q.epoch.exits != q.server.Answers.service.Resolvers().ExitsUp() {
		return // an exit has changed meanwhile, and may change back unnoticed
	}
	a := &answer{block: block, since: q.since}
	if block.ACLClass != nil {
		a.aclClass = block.ACLClass(request.Question[0].Name)
		key := permitKey(q.peer.Remote.Addr(), request.Question[0].Qtype, a.aclClass)
		block.permits.Put(key[:], true, 0)
	}
	life := lifeOf(reply)
	if a.until = a.since + min(life, block.LongestLife); life <= 0 {
		return
	}
	if opt := request.IsEdns0(); opt != nil {
		a.ednsSize = opt.UDPSize()
	}
	packed, err := Pack(reply)
	if err != nil {
		return
	}
	a.packed = bytes.Clone(packed) // it has the capacity of the uncompressed message
	var asked question
	asked.read(q.packet)
	size := answerSize + len(a.packed) + reply.Len() + len(asked.name) // a filter may add a record of that name
	if a.meter = block.NewMeter(q.server.Name, q, request, reply); a.meter != nil {
		size += meterSize
	}
	key := asked.appendKey(make([]byte, 0, maxKeySize), q.server.loop.id, q.peer.Remote.Addr())
	q.epoch.answers.Put(key, a, size)
}

// lifeOf ends a second before the shortest TTL, since a cache's second may have begun
// earlier than ours. It is not positive for a reply that must not be repeated.
func lifeOf(reply *dns.Msg) time.Duration {
	if reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError || len(reply.Answer)+len(reply.Ns) == 0 || reply.IsEdns0() != nil {
		return 0
	}
	shortest := uint32(math.MaxInt32)
	EachHeader(reply, func(h *dns.RR_Header) { shortest = min(shortest, h.Ttl) })
	return time.Duration(shortest)*time.Second - time.Second
}

// EachHeader visits the records of a message's three sections.
func EachHeader(m *dns.Msg, visit func(*dns.RR_Header)) {
	for _, section := range [...][]dns.RR{m.Answer, m.Ns, m.Extra} {
		for _, record := range section {
			visit(record.Header())
		}
	}
}

// Pack returns m in a form for storing. It compresses only where that is worth its time.
func Pack(m *dns.Msg) ([]byte, error) {
	copied := *m
	copied.Compress = len(m.Answer)+len(m.Ns)+len(m.Extra) > 2
	return copied.Pack()
}
