package fast

import (
	"bytes"
	"net"
	"net/netip"
	"time"

	"github.com/coredns/coredns/request"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/query/flood"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/udpbatch"
)

// repeater answers the queries of one batch from stored answers.
type repeater struct {
	server  *Server
	engine  *engine.Engine
	g       *engine.Generation
	epoch   *epoch // nil if nothing may be repeated
	now     time.Duration
	changes uint64

	question question
	key      [maxKeySize]byte
}

// progress is what the loop has done for a query that it could not answer.
type progress struct {
	epoch    *epoch // nil unless the query's answer may be stored
	counted  bool   // the option "flood" has counted it
	flooding bool
}

// begin must follow the receiving of a batch, so that no query meets older conditions than
// those of its own time.
func (r *repeater) begin(server *Server) {
	r.server, r.engine, r.g, r.epoch = server, nil, nil, nil
	if server.Answers == nil {
		return
	}
	if r.engine = server.Answers.service.Engine(); r.engine != nil {
		r.g, r.changes, r.now = r.engine.Current(), r.engine.Changes(), Now()
		r.epoch = server.Answers.epochOf(r.g)
	}
}

// end lets go of the policy, which an idle loop must not keep in memory.
func (r *repeater) end(answers int) {
	if answers > 0 {
		answered.Add(uint64(answers))
		r.engine.NoteQuery()
	}
	r.server, r.engine, r.g, r.epoch = nil, nil, nil, nil
}

// repeat appends the answer to a packet to dst. It returns nil if the query must go through
// the plugins. It never waits.
func (r *repeater) repeat(dst []byte, packet *udpbatch.Packet) (reply []byte, p progress) {
	defer diag.Recover("repeating an answer")
	q, source := &r.question, packet.Peer.Remote.Addr()
	if r.epoch == nil || !q.read(packet.Data) || q.options && r.server.echoesOptions {
		return nil, p
	}
	p.epoch = r.epoch
	a := r.epoch.answers.Get(q.appendKey(r.key[:0], r.server.loop.id, source))
	if a == nil || r.now >= a.until {
		return nil, p
	}
	if a.block.ACLClass != nil {
		if key := permitKey(source, q.qtype, a.aclClass); !a.block.permits.Get(key[:]) {
			return nil, p
		}
	}
	policy, client := r.g.Policy, source
	if q.subnet.IsValid() && policy.Forwarders.Contains(source) {
		client = q.subnet
	}
	r.engine.NoteAsker(client)
	if policy.Config.Flood.Hits > 0 && !policy.Exempt.Contains(client) {
		p.counted, p.flooding = true, r.server.Answers.service.Flood().Count(client)
	}
	if p.flooding {
		return nil, p
	}
	f := r.finishedFor(a, packet, client)
	if f == nil {
		return nil, p
	}
	if recorder := r.server.Answers.service.Recorder(); recorder.Watches(client) && !a.tally.Load().Count(recorder, client) {
		a.record(recorder, client, f)
	}
	reply = append(dst, f.packet...)
	copy(reply[len(dst):], packet.Data[:2]) // the ID
	copy(reply[len(dst)+headerSize:], q.name)
	if a.meter != nil {
		a.meter(len(packet.Data), len(f.packet))
	}
	return reply, p
}

// finishedFor observes an answer again if its TTLs have moved on, or the engine may have
// lost what it had learned from it.
func (r *repeater) finishedFor(a *answer, packet *udpbatch.Packet, client netip.Addr) *finished {
	if !r.g.Policy.LearnFrom.Admits(client) {
		return r.finish(a, packet, client) // it teaches nothing, so it cannot stand for others
	}
	f := a.finished.Load()
	if f != nil && r.now < f.until && f.changes == r.changes && (!f.exactCase || bytes.HasPrefix(f.packet[headerSize:], r.question.name)) {
		return f
	}
	if f = r.finish(a, packet, client); f != nil {
		a.finished.Store(f)
	}
	return f
}

// finish does with a stored answer what the plugin and the server do with a reply of the
// cache. It returns nil if the answer would have to wait.
func (r *repeater) finish(a *answer, packet *udpbatch.Packet, client netip.Addr) *finished {
	asked, reply := new(dns.Msg), new(dns.Msg)
	if asked.Unpack(packet.Data) != nil || reply.Unpack(a.packed) != nil {
		return nil
	}
	if opt := asked.IsEdns0(); opt != nil {
		opt.SetUDPSize(a.ednsSize)
	}
	age := max(0, r.now-a.since).Truncate(time.Second)
	EachHeader(reply, func(h *dns.RR_Header) { h.Ttl -= uint32(age / time.Second) })
	reply.Question = asked.Question

	name := asked.Question[0].Name
	decision := query.Observe(r.g, query.Query{Name: name, Rewritten: name, Type: r.question.qtype, DNSSECOK: query.HasDO(asked), Client: client}, reply)
	if decision.Hold.Blocks() {
		return nil
	}
	decision.Hold.Wait()

	state := request.Request{Req: asked, W: ClientOf(packet.Peer.Remote.Addr())}
	state.SizeAndDo(decision.Reply)
	sent := state.Scrub(decision.Reply)
	packed, err := sent.Pack()
	if err != nil {
		return nil
	}
	return &finished{packed, a.since + age + time.Second, r.changes, sent != reply || sent.Compress}
}

// udpClient is a writer that only tells the protocol and the family.
type udpClient struct {
	dns.ResponseWriter
	addr *net.UDPAddr
}

func (c *udpClient) RemoteAddr() net.Addr { return c.addr }

var client4, client6 = &udpClient{addr: &net.UDPAddr{IP: net.IPv4zero}}, &udpClient{addr: &net.UDPAddr{IP: net.IPv6zero}}

// ClientOf returns a stand-in for a UDP client of addr's family. It has only RemoteAddr.
func ClientOf(addr netip.Addr) dns.ResponseWriter {
	if addr.Unmap().Is4() {
		return client4
	}
	return client6
}

// Counted reports whether the option "flood" has counted q already. If so, flaggedBy is
// the detector if the client asks too often. q may be nil.
func (q *Query) Counted() (flaggedBy *flood.Detector, counted bool) {
	if q != nil && q.flooding {
		flaggedBy = q.server.Answers.service.Flood()
	}
	return flaggedBy, q != nil && q.counted
}
