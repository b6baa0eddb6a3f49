package rig

import (
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"
)

// Upstream is a programmable resolver on UDP and TCP. A name that it was told
// nothing about gets NXDOMAIN.
type Upstream struct {
	Addr string

	t        testing.TB
	handlers sync.Map // dns.HandlerFunc, by canonical name
	queries  atomic.Int64
}

// NewUpstream starts an upstream, which stops when the test ends.
func NewUpstream(t testing.TB) *Upstream {
	t.Helper()
	u := &Upstream{Addr: FreeAddr(t), t: t}
	udp, err := net.ListenPacket("udp", u.Addr)
	must(t, err)
	tcp, err := net.Listen("tcp", u.Addr)
	must(t, err)
	serveDNS(t, u.serve, udp, tcp)
	return u
}

// serveDNS answers on both sockets until the test ends.
func serveDNS(t testing.TB, handler dns.HandlerFunc, udp net.PacketConn, tcp net.Listener) {
	for _, server := range []*dns.Server{{PacketConn: udp}, {Listener: tcp}} {
		started := make(chan struct{})
		server.Handler = handler
		server.NotifyStartedFunc = func() { close(started) }
		go func() { _ = server.ActivateAndServe() }()
		<-started
		t.Cleanup(func() { _ = server.Shutdown() })
	}
}

// Set gives name these addresses, with a TTL of 300.
func (u *Upstream) Set(name string, addresses ...string) {
	var records []dns.RR
	for _, address := range addresses {
		records = append(records, AddressRecord(name, 300, netip.MustParseAddr(address)))
	}
	u.answerWith(name, records)
}

// SetRecords answers name with records in zone file syntax. A reply holds those
// of the type asked for, and every CNAME and DNAME, whichever names own them.
func (u *Upstream) SetRecords(name string, records ...string) {
	u.t.Helper()
	u.answerWith(name, Records(u.t, records...))
}

// Handle gives full control over the replies for name. The name "." stands for
// all names that have no handler of their own.
func (u *Upstream) Handle(name string, handler dns.HandlerFunc) {
	u.handlers.Store(dns.CanonicalName(name), handler)
}

// Queries returns the number of queries so far, not counting the health checks of
// the forward plugin.
func (u *Upstream) Queries() int { return int(u.queries.Load()) }

func (u *Upstream) answerWith(name string, records []dns.RR) {
	u.Handle(name, func(w dns.ResponseWriter, query *dns.Msg) {
		Reply(w, query, slices.DeleteFunc(slices.Clone(records), func(record dns.RR) bool {
			kind := record.Header().Rrtype
			return kind != query.Question[0].Qtype && kind != dns.TypeCNAME && kind != dns.TypeDNAME
		})...)
	})
}

func (u *Upstream) serve(w dns.ResponseWriter, query *dns.Msg) {
	name := strings.ToLower(query.Question[0].Name)
	if name == "." {
		Reply(w, query)
		return
	}
	u.queries.Add(1)
	for _, key := range []string{name, "."} {
		stored, _ := u.handlers.Load(key)
		if handler, ok := stored.(dns.HandlerFunc); ok {
			handler(w, query)
			return
		}
	}
	_ = w.WriteMsg(new(dns.Msg).SetRcode(query, dns.RcodeNameError))
}

// Reply answers query with records, cut to the size that a UDP client takes.
func Reply(w dns.ResponseWriter, query *dns.Msg, records ...dns.RR) {
	reply := new(dns.Msg).SetReply(query)
	reply.RecursionAvailable = true
	reply.Answer = records
	if w.LocalAddr().Network() == "udp" {
		size := dns.MinMsgSize
		if opt := query.IsEdns0(); opt != nil {
			size = int(opt.UDPSize())
		}
		reply.Truncate(size)
	}
	_ = w.WriteMsg(reply) // if the client is gone, its own test fails
}

// AddressRecord returns an A or AAAA record.
func AddressRecord(name string, ttl uint32, addr netip.Addr) dns.RR {
	header := dns.RR_Header{Name: dns.Fqdn(name), Rrtype: dns.TypeA, Class: dns.ClassINET, Ttl: ttl}
	if addr.Is4() {
		return &dns.A{Hdr: header, A: addr.AsSlice()}
	}
	header.Rrtype = dns.TypeAAAA
	return &dns.AAAA{Hdr: header, AAAA: addr.AsSlice()}
}

// Records parses lines of a zone file.
func Records(t testing.TB, lines ...string) []dns.RR {
	t.Helper()
	var records []dns.RR
	for _, line := range lines {
		record, err := dns.NewRR(line)
		must(t, err)
		records = append(records, record)
	}
	return records
}
