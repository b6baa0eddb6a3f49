package query

import (
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/diag"
)

// MappingOwner returns the owner of the answer's mappings, or "" if it is not mapped.
// That is the portal of the earliest mapped rule. Another of the answer's portals is
// added if a rule that the first does not reach could otherwise be passed by.
func MappingOwner(p *policy.Policy, matches []engine.Match) (owner string) {
	portalOf := func(rule *policy.Rule) int {
		for _, m := range matches {
			if p.HasName(rule, m.Portal, m.Name) {
				return m.Portal
			}
		}
		return -1
	}
	portals := make([]int, 0, 4)
	for _, rule := range p.Rules {
		if !rule.Map {
			continue
		}
		if portal := portalOf(rule); portal >= 0 {
			owner, portals = p.Portals[portal].Name, append(portals, portal)
			break
		}
	}
	if owner == "" || len(matches) == 1 {
		return owner
	}
	for _, rule := range p.Rules {
		if rule.List != nil && !slices.ContainsFunc(portals, rule.List.Has) {
			portal := portalOf(rule)
			if portal < 0 {
				continue
			}
			owner, portals = owner+engine.OwnerSeparator+p.Portals[portal].Name, append(portals, portal)
		}
		if rule.Clients.Everybody() {
			break
		}
	}
	return owner
}

// mapRequest has no Owner if the reply is not mapped. An inner look-up is not, since a
// plugin may cache it. Nor is a name that is needed to reach a tunnel.
func (s *scratch) mapRequest(g *engine.Generation, q *Query, reply *dns.Msg, end string) engine.MapRequest {
	p := g.Policy
	if !p.Config.Steering.Pool.InUse() || q.Origin != FromClient || g.Mapper() == nil || end == "" {
		return engine.MapRequest{}
	}
	owner := MappingOwner(p, s.matches)
	if owner == "" || p.Resolving.IsPinned(q.Name) || endsInRedirection(p, reply, end) {
		return engine.MapRequest{}
	}
	return engine.MapRequest{Owner: owner, Hold: p.Config.Hold, Signed: q.Recorded || isSigned(q, reply, end), Recorded: q.Recorded, KnownOnly: true}
}

// HasDO reports whether a request asks for signatures.
func HasDO(request *dns.Msg) bool {
	opt := request.IsEdns0()
	return opt != nil && opt.Do()
}

// isSigned reports whether the client may check a signature over the addresses of name.
func isSigned(q *Query, reply *dns.Msg, name string) bool {
	return q.DNSSECOK && slices.ContainsFunc(reply.Answer, func(record dns.RR) bool {
		signature, is := record.(*dns.RRSIG)
		return is && carriesAddresses(signature.TypeCovered) && owns(name, record)
	})
}

func carriesAddresses(kind uint16) bool {
	return kind == dns.TypeA || kind == dns.TypeAAAA || kind == dns.TypeHTTPS || kind == dns.TypeSVCB
}

// mapAnswer puts pool addresses in the place of s.records.
func (s *scratch) mapAnswer(g *engine.Generation, request engine.MapRequest, end string, d *Decision) {
	mapper, allKnown := g.Mapper(), true
	s.translations = s.translations[:0]
	for _, record := range s.records {
		routed := g.AsRouted(record.Addr)
		if g.Policy.Withheld.Contains(routed) {
			continue
		}
		t := engine.Translation{Real: routed, TTL: record.TTL, Embedded: routed != record.Addr}
		if !request.Signed && !t.Embedded {
			t.Pool = mapper.Known(request.Owner, routed)
		}
		s.translations, allKnown = append(s.translations, t), allKnown && t.Pool.IsValid()
	}
	if len(s.translations) == 0 && !namesService(d.Reply) {
		return
	}
	if !request.Signed {
		reply := *d.Reply
		d.Reply = &reply
	}
	if allKnown {
		if !request.Signed {
			translate(d.Reply, end, s.translations)
		}
		return
	}
	answer := &mappedAnswer{request: request, reply: d.Reply, end: end}
	answer.request.Addresses = slices.Clone(s.translations)
	if answer.delivery = mapper.Map(&answer.request); answer.delivery != nil {
		d.Hold = d.Hold.And(answer)
	} else {
		answer.finish()
	}
}

// namesService reports whether the additional section may have the addresses of an
// HTTPS or SVCB record's target.
func namesService(reply *dns.Msg) bool {
	return slices.ContainsFunc(reply.Extra, isAddress) && slices.ContainsFunc(reply.Answer, func(record dns.RR) bool { return asSVCB(record) != nil })
}

func isAddress(record dns.RR) bool {
	kind := record.Header().Rrtype
	return kind == dns.TypeA || kind == dns.TypeAAAA
}

// mappedAnswer is a reply whose pool addresses are not all known yet.
type mappedAnswer struct {
	request  engine.MapRequest
	delivery engine.Delivery
	reply    *dns.Msg
	end      string
}

// Wait implements [engine.Delivery].
func (a *mappedAnswer) Wait() {
	defer diag.Recover("mapping an answer")
	a.delivery.Wait()
	a.finish()
}

// Shorten implements [engine.Shortener].
func (a *mappedAnswer) Shorten(by time.Duration) { a.request.Hold -= by }

func (a *mappedAnswer) finish() {
	if !a.request.Signed {
		translate(a.reply, a.end, a.request.Addresses)
	}
}

// translate gives reply new sections, since its records may be the cache's or a zone's
// own. The translations are in the order in which the records of name have them.
func translate(reply *dns.Msg, name string, translations []engine.Translation) {
	translations = slices.DeleteFunc(translations, func(t engine.Translation) bool { return !t.Pool.IsValid() })
	poolAddress := func(ip net.IP, ipv4 bool) net.IP {
		if ipv4 {
			ip = ip.To4()
		}
		addr, _ := netip.AddrFromSlice(ip)
		if len(translations) > 0 && translations[0].Real == addr {
			ip, translations = translations[0].Pool.AsSlice(), translations[1:]
		}
		return ip
	}
	answer := make([]dns.RR, 0, len(reply.Answer))
	for _, record := range reply.Answer {
		if signature, is := record.(*dns.RRSIG); is && carriesAddresses(signature.TypeCovered) {
			continue
		}
		switch original := record.(type) {
		case *dns.A:
			copied := *original
			if owns(name, record) {
				copied.A = poolAddress(original.A, true)
			}
			record = &copied
		case *dns.AAAA:
			copied := *original
			if owns(name, record) {
				copied.AAAA = poolAddress(original.AAAA, false)
			}
			record = &copied
		default:
			record = dns.Copy(record)
			if service := asSVCB(record); service != nil && owns(name, record) {
				translateHints(service, poolAddress)
			}
		}
		record.Header().Ttl = min(secondsOf(record), engine.MappedTTL)
		answer = append(answer, record)
	}
	reply.Answer, reply.AuthenticatedData = answer, false
	// A client that found a real address in the additional section would not be steered.
	if slices.ContainsFunc(reply.Extra, isAddress) {
		reply.Extra = slices.DeleteFunc(slices.Clone(reply.Extra), func(record dns.RR) bool {
			return isAddress(record) || record.Header().Rrtype == dns.TypeRRSIG
		})
	}
}

func translateHints(service *dns.SVCB, poolAddress func(ip net.IP, ipv4 bool) net.IP) {
	for _, parameter := range service.Value {
		if hints := hintsOf(parameter); hints != nil {
			for i, ip := range *hints {
				(*hints)[i] = poolAddress(ip, !isIPv6Hint(parameter))
			}
		}
	}
}
