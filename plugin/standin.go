package portalset

import (
	"context"
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/pkg/dnsutil"
	"github.com/coredns/coredns/plugin/pkg/response"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/query/fast"
)

// standInBytes holds some 20,000 usual answers, which is what the cache plugin does.
const standInBytes = 3 << 20

// standIn gives the answers of a cache plugin that has no options. It keeps them packed,
// where that plugin copies each message several times and keeps it as a tree.
type standIn struct {
	zones   plugin.Zones
	replies *fast.Ring // each is its two times, and then the packed message
}

type cached struct {
	packed       []byte
	since, until time.Duration
}

func newStandIn(zones []string) *standIn {
	return &standIn{zones, fast.NewRing(standInBytes)}
}

// get reports false if there is no reply that is still good.
func (s *standIn) get(key []byte) (c cached, now time.Duration, found bool) {
	stored := s.replies.Get(key)
	if stored == nil {
		return c, 0, false
	}
	c = cached{stored[16:], time.Duration(binary.BigEndian.Uint64(stored)), time.Duration(binary.BigEndian.Uint64(stored[8:]))}
	now = fast.Now()
	return c, now, now < c.until
}

func (s *standIn) put(key []byte, reply *dns.Msg, life time.Duration) {
	if reply.Rcode == dns.RcodeServerFailure {
		if _, _, found := s.get(key); found {
			return // another query has got an answer meanwhile
		}
	}
	var times [16]byte
	now := fast.Now()
	binary.BigEndian.PutUint64(times[:], uint64(now))
	binary.BigEndian.PutUint64(times[8:], uint64(now+life))
	if packed, err := fast.Pack(reply); err == nil {
		s.replies.Put(key, times[:], packed)
	}
}

func (s *standIn) serve(ctx context.Context, w dns.ResponseWriter, r *dns.Msg, next plugin.Handler) (int, error) {
	q := fast.QueryOf(ctx)
	if r.Opcode != dns.OpcodeQuery || !slices.Contains(s.zones, ".") && s.zones.Matches(r.Question[0].Name) == "" {
		q.NoteMiss()
		return next.ServeDNS(ctx, w, r)
	}
	opt := r.IsEdns0()
	do := opt != nil && opt.Do()
	m := &miss{ResponseWriter: w, standIn: s, request: *r, wantsAD: do || r.AuthenticatedData}
	m.key = append(fast.AppendLower(m.room[:0], r.Question[0].Name), fast.Bits(do, r.CheckingDisabled))
	m.key = binary.BigEndian.AppendUint32(m.key, uint32(r.Question[0].Qtype)<<16|uint32(r.Question[0].Qclass))
	if c, now, found := s.get(m.key); found {
		since := c.since + (now - c.since).Truncate(time.Second)
		if reply := c.replyTo(r, c.until-since, m.wantsAD); reply != nil {
			q.NoteCache(since)
			_ = w.WriteMsg(reply) // as with any plugin, a client that has gone is no error
			return dns.RcodeSuccess, nil
		}
	}
	q.NoteMiss()
	m.request.Question = append(m.question[:0], r.Question...) // a later plugin may change it
	m.request.AuthenticatedData = true                         // so that the stored reply also serves those who ask for that bit
	code, err := next.ServeDNS(ctx, m, &m.request)
	if err != nil && code == dns.RcodeServerFailure && ctx.Err() == nil && !m.answered {
		s.put(m.key, new(dns.Msg).SetRcode(r, code), dnsutil.MinimalDefaultTTL)
	}
	return code, err
}

func (c cached) replyTo(r *dns.Msg, left time.Duration, wantsAD bool) *dns.Msg {
	reply := new(dns.Msg)
	if reply.Unpack(c.packed) != nil {
		return nil
	}
	stored := reply.MsgHdr
	reply.MsgHdr = dns.MsgHdr{Authoritative: stored.Authoritative, RecursionAvailable: stored.RecursionAvailable, AuthenticatedData: stored.AuthenticatedData && wantsAD}
	reply.SetRcode(r, stored.Rcode)
	fast.EachHeader(reply, func(h *dns.RR_Header) { h.Ttl = uint32(left / time.Second) })
	return reply
}

// miss is a query that the later plugins answer, and the writer of their reply.
type miss struct {
	dns.ResponseWriter
	standIn           *standIn
	request           dns.Msg
	question          [1]dns.Question
	key               []byte
	room              [64]byte // for most keys
	wantsAD, answered bool
}

func (m *miss) WriteMsg(given *dns.Msg) error {
	if given == nil {
		return m.ResponseWriter.WriteMsg(nil)
	}
	m.answered = true
	life, mayStore := lifeInCache(given)
	reply, ttl := *given, uint32(life/time.Second)
	reply.Answer, reply.Ns, reply.Extra = withTTL(given.Answer, ttl), withTTL(given.Ns, ttl), withTTL(given.Extra, ttl)
	if mayStore && isReplyTo(&m.request, &reply) {
		m.standIn.put(m.key, &reply, life)
	}
	reply.AuthenticatedData = reply.AuthenticatedData && m.wantsAD
	return m.ResponseWriter.WriteMsg(&reply)
}

func isReplyTo(request, reply *dns.Msg) bool {
	if !reply.Response || len(reply.Question) != 1 {
		return false
	}
	asked, echoed := request.Question[0], reply.Question[0]
	return asked.Qtype == echoed.Qtype && asked.Qclass == echoed.Qclass && strings.EqualFold(asked.Name, echoed.Name)
}

// withTTL returns the records but for OPT, each with that TTL. It changes none of them.
func withTTL(records []dns.RR, ttl uint32) (changed []dns.RR) {
	for _, record := range records {
		if record.Header().Rrtype == dns.TypeOPT {
			continue
		}
		if record.Header().Ttl != ttl {
			record = dns.Copy(record)
			record.Header().Ttl = ttl
		}
		if changed == nil {
			changed = make([]dns.RR, 0, len(records))
		}
		changed = append(changed, record)
	}
	return changed
}

// lifeInCache returns the TTL that the cache plugin gives a reply, and whether it stores it.
func lifeInCache(reply *dns.Msg) (life time.Duration, mayStore bool) {
	kind, _ := response.Typify(reply, time.Now())
	hasSOA := slices.ContainsFunc(reply.Ns, func(record dns.RR) bool { return record.Header().Rrtype == dns.TypeSOA })
	lacksData := kind == response.NoError && len(reply.Answer) > 0 && !hasAskedData(reply)
	longest := dnsutil.MaximumDefaultTTL
	switch {
	case kind == response.NameError || kind == response.NoData || lacksData && hasSOA:
		longest, mayStore = longest/2, hasSOA
	case kind == response.NoError || kind == response.Delegation || kind == response.ServerError:
		mayStore = !lacksData
	}
	return max(dnsutil.MinimalTTLWithMaximum(reply, kind, longest), dnsutil.MinimalDefaultTTL), mayStore && !reply.Truncated
}

// hasAskedData reports whether one chain of aliases leads from the question to a record of its type.
func hasAskedData(reply *dns.Msg) bool {
	if len(reply.Question) == 0 {
		return false
	}
	q := reply.Question[0]
	name := q.Name
	for range len(reply.Answer) + 1 { // a longer chain is a loop
		target, found := "", false
		for _, record := range reply.Answer {
			h := record.Header()
			if h.Class != q.Qclass && q.Qclass != dns.ClassANY || !strings.EqualFold(h.Name, name) {
				continue
			}
			found = found || h.Rrtype == q.Qtype || q.Qtype == dns.TypeANY
			if alias, isAlias := record.(*dns.CNAME); isAlias && q.Qtype != dns.TypeANY {
				if target != "" && !strings.EqualFold(target, alias.Target) {
					return false
				}
				target = alias.Target
			}
		}
		if q.Qtype == dns.TypeCNAME {
			return target != ""
		}
		if target == "" {
			return found
		}
		name = target
	}
	return false
}
