package portalset

import (
	"context"
	"slices"
	"time"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/acl"
	"github.com/coredns/coredns/plugin/tsig"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/query/redirect"
	"github.com/portalset/portalset/internal/source/ippool"
)

// picker belongs to the process, like the engine, so a reload keeps its counts.
var picker = redirect.NewPicker(time.Now)

// redirection answers one query from a dstlist.
type redirection struct {
	list   *ippool.DstList
	noAAAA bool
}

// redirectionFor returns the handler that answers r, or nil if r goes on as usual.
func redirectionFor(p *policy.Policy, block *dnsserver.Config, r *dns.Msg) plugin.Handler {
	q := r.Question[0]
	if q.Qclass != dns.ClassINET || q.Qtype != dns.TypeA && q.Qtype != dns.TypeAAAA && q.Qtype != dns.TypeHTTPS {
		return nil
	}
	list, noAAAA := p.RedirectOf(q.Name)
	if list == nil {
		return nil
	}
	return behindGuards(block, redirection{list, noAAAA})
}

// behindGuards puts copies of the block's tsig and acl ahead of last, since
// they stand behind us in the chain. It returns nil if one is of a foreign type,
// so that the query meets the original.
func behindGuards(block *dnsserver.Config, last plugin.Handler) plugin.Handler {
	for _, name := range [...]string{"acl", "tsig"} {
		switch guard := block.Handler(name).(type) {
		case nil:
		case acl.ACL:
			guard.Next = last
			last = guard
		case *tsig.TSIGServer:
			copied := *guard
			copied.Next = last
			last = &copied
		default:
			return nil
		}
	}
	return last
}

// Name implements [plugin.Handler].
func (redirection) Name() string { return corefile.Directive }

// ServeDNS implements [plugin.Handler]. The server's writer adds EDNS.
func (d redirection) ServeDNS(_ context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	q, reply := r.Question[0], new(dns.Msg).SetReply(r)
	reply.Authoritative, reply.RecursionAvailable = true, true
	if q.Qtype == dns.TypeA || q.Qtype == dns.TypeAAAA && !d.noAAAA {
		header := dns.RR_Header{Name: q.Name, Rrtype: q.Qtype, Class: dns.ClassINET, Ttl: redirect.TTL}
		host, found := picker.Pick(d.list, redirect.Query{Client: addressOf(w.RemoteAddr()), Name: q.Name, IPv6: q.Qtype == dns.TypeAAAA})
		if host.Is4() {
			reply.Answer = []dns.RR{&dns.A{Hdr: header, A: host.AsSlice()}}
		} else if found {
			reply.Answer = []dns.RR{&dns.AAAA{Hdr: header, AAAA: host.AsSlice()}}
		}
	}
	return dns.RcodeSuccess, w.WriteMsg(reply)
}

// endsInRedirection reports whether an alias of a local zone led to a redirected
// name, so that reply has our own answer for end.
func endsInRedirection(p *policy.Policy, reply *dns.Msg, end string) bool {
	if !p.Redirects || end == "" {
		return false
	}
	list, _ := p.RedirectOf(end)
	if list == nil || slices.ContainsFunc(reply.Answer[:len(reply.Answer)-1], func(record dns.RR) bool { return record.Header().Rrtype != dns.TypeCNAME }) {
		return false
	}
	records := query.Addresses(nil, reply, end)
	return len(records) == 1 && slices.ContainsFunc(list.Hosts, func(h ippool.Host) bool { return h.Addr == records[0].Addr })
}
