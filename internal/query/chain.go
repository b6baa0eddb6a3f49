package query

import (
	"math"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
)

// maxHops ends a CNAME loop. Resolvers give up far sooner.
const maxHops = 64

// followChain walks the CNAME chain of reply, and returns the name at its end, which is
// empty after a loop. It appends the portals of each name on it to s.matches, and the
// names that those portals' records point to, to s.targets.
func (s *scratch) followChain(g *engine.Generation, q *Query, reply *dns.Msg) (end string) {
	end = q.Name
	s.match(g, end)
	if q.Rewritten != q.Name {
		s.match(g, q.Rewritten)
		// Only some rewrite rules put the client's name back on the records.
		end = startAfterRewrite(reply.Answer, q.Name, q.Rewritten)
		if !sameName(end, q.Name) && !sameName(end, q.Rewritten) {
			s.match(g, end)
		}
	}
	for range maxHops {
		alias := aliasOf(reply.Answer, end)
		if alias == nil {
			s.addServiceTargets(reply, end)
			return end
		}
		end = alias.Target
		s.addTarget(end, alias)
		s.match(g, end)
	}
	s.targets = s.targets[:0]
	return ""
}

// match adds the portals that have name, by their domains or as a remembered target.
func (s *scratch) match(g *engine.Generation, name string) {
	s.matches = g.MatchTarget(g.Match(s.matches, name), name)
}

// addTarget notes that record leads from the portals found so far to name.
func (s *scratch) addTarget(name string, record dns.RR) {
	if len(s.matches) > 0 && name != "." {
		s.targets = append(s.targets, engine.Target{Name: name, TTL: ttlOf(record), Owners: len(s.matches)})
	}
}

// addServiceTargets adds the targets of name's HTTPS and SVCB records.
func (s *scratch) addServiceTargets(reply *dns.Msg, name string) {
	for _, record := range reply.Answer {
		if service := asSVCB(record); service != nil && owns(name, record) && len(s.targets) < maxHops {
			s.addTarget(service.Target, record)
		}
	}
}

func startAfterRewrite(records []dns.RR, asked, resolved string) string {
	for _, name := range [...]string{asked, resolved} {
		for _, record := range records {
			if owns(name, record) {
				return name
			}
		}
	}
	if len(records) > 0 && records[0] != nil {
		return records[0].Header().Name
	}
	return asked
}

// aliasOf returns the CNAME record of name, or nil.
func aliasOf(records []dns.RR, name string) *dns.CNAME {
	for _, record := range records {
		if alias, ok := record.(*dns.CNAME); ok && owns(name, record) {
			return alias
		}
	}
	return nil
}

func sameName(a, b string) bool { return len(a) == len(b) && (a == b || strings.EqualFold(a, b)) }

func owns(name string, record dns.RR) bool {
	return record != nil && record.Header().Class == dns.ClassINET && sameName(record.Header().Name, name)
}

// secondsOf returns a record's TTL. One with the top bit set counts as 0, as RFC 2181 says.
func secondsOf(record dns.RR) uint32 {
	if ttl := record.Header().Ttl; ttl <= math.MaxInt32 {
		return ttl
	}
	return 0
}

func ttlOf(record dns.RR) time.Duration { return time.Duration(secondsOf(record)) * time.Second }

// appendAddresses appends the addresses and hints that the answer section has for name.
func appendAddresses(dst []engine.Record, reply *dns.Msg, name string) []engine.Record {
	for _, record := range reply.Answer {
		if owns(name, record) {
			dst = appendAddressesOf(dst, record)
		}
	}
	return dst
}

func appendAddressesOf(dst []engine.Record, record dns.RR) []engine.Record {
	switch record := record.(type) {
	case *dns.A:
		return appendIP(dst, record.A.To4(), ttlOf(record))
	case *dns.AAAA:
		return appendIP(dst, record.AAAA, ttlOf(record))
	case *dns.HTTPS:
		return appendHints(dst, record.Value, ttlOf(record))
	case *dns.SVCB:
		return appendHints(dst, record.Value, ttlOf(record))
	}
	return dst
}

func appendHints(dst []engine.Record, parameters []dns.SVCBKeyValue, ttl time.Duration) []engine.Record {
	for _, parameter := range parameters {
		switch hints := parameter.(type) {
		case *dns.SVCBIPv4Hint:
			for _, ip := range hints.Hint {
				dst = appendIP(dst, ip.To4(), ttl)
			}
		case *dns.SVCBIPv6Hint:
			for _, ip := range hints.Hint {
				dst = appendIP(dst, ip, ttl)
			}
		}
	}
	return dst
}

// appendIP passes over the nil address of a record with no data.
func appendIP(dst []engine.Record, ip net.IP, ttl time.Duration) []engine.Record {
	if addr, ok := netip.AddrFromSlice(ip); ok {
		return append(dst, engine.Record{Addr: addr, TTL: ttl})
	}
	return dst
}

// EachAddress visits the addresses and hints of the answer section, whatever their names.
func EachAddress(reply *dns.Msg, visit func(netip.Addr)) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	s.records = s.records[:0]
	for _, record := range reply.Answer {
		s.records = appendAddressesOf(s.records, record)
	}
	for _, record := range s.records {
		visit(record.Addr)
	}
}
