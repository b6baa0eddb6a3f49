package query

import (
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query/redirect"
	"github.com/portalset/portalset/internal/source/ippool"
)

// picker belongs to the process, like the engine, so a reload keeps its counts.
var picker = redirect.NewPicker(time.Now)

// Redirection answers a name of a portal that has the option "redirect".
type Redirection struct {
	list   *ippool.DstList
	noAAAA bool
}

// RedirectionFor reports whether we answer q ourselves, from a dstlist.
func RedirectionFor(p *policy.Policy, q dns.Question) (Redirection, bool) {
	if !p.Redirects || q.Qclass != dns.ClassINET || q.Qtype != dns.TypeA && q.Qtype != dns.TypeAAAA && q.Qtype != dns.TypeHTTPS {
		return Redirection{}, false
	}
	list, noAAAA := p.RedirectOf(q.Name)
	return Redirection{list, noAAAA}, list != nil
}

// Reply picks a host for the client, and returns the answer to request.
func (d Redirection) Reply(request *dns.Msg, client netip.Addr) *dns.Msg {
	q := request.Question[0]
	var answer dns.RR
	if q.Qtype == dns.TypeA || q.Qtype == dns.TypeAAAA && !d.noAAAA {
		header := dns.RR_Header{Name: q.Name, Rrtype: q.Qtype, Class: dns.ClassINET, Ttl: redirect.TTL}
		host, found := picker.Pick(d.list, redirect.Query{Client: client, Name: q.Name, IPv6: q.Qtype == dns.TypeAAAA})
		if host.Is4() {
			answer = &dns.A{Hdr: header, A: host.AsSlice()}
		} else if found {
			answer = &dns.AAAA{Hdr: header, AAAA: host.AsSlice()}
		}
	}
	reply := EmptyReply(request, dns.RcodeSuccess, q.Name)
	reply.Authoritative = true
	if answer != nil {
		reply.Answer, reply.Ns = []dns.RR{answer}, nil
	}
	return reply
}

// endsInRedirection reports whether a CNAME in a local zone led to a redirected
// name, so that the address in reply is one that we chose. It is never blocked.
func endsInRedirection(p *policy.Policy, reply *dns.Msg, end string) bool {
	if !p.Redirects || end == "" || len(reply.Answer) == 0 {
		return false
	}
	list, _ := p.RedirectOf(end)
	if list == nil || slices.ContainsFunc(reply.Answer[:len(reply.Answer)-1], func(record dns.RR) bool { return record.Header().Rrtype != dns.TypeCNAME }) {
		return false
	}
	records := appendAddresses(nil, reply, end)
	return len(records) == 1 && slices.ContainsFunc(list.Hosts, func(h ippool.Host) bool { return h.Addr == records[0].Addr })
}
