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

// followChain walks the CNAME chain of reply, appends the portals of each name on it
// to matches, and returns the name at its end, which is empty after a loop.
// asked is the client's question, and resolved what the question was rewritten to.
func followChain(g *engine.Generation, matches []engine.Match, reply *dns.Msg, asked, resolved string) (_ []engine.Match, end string) {
	matches = g.Match(matches, asked)
	end = asked
	if resolved != asked {
		matches = g.Match(matches, resolved)
		// Only some rewrite rules put the client's name back on the records.
		end = startAfterRewrite(reply.Answer, asked, resolved)
		if !sameName(end, asked) && !sameName(end, resolved) {
			matches = g.Match(matches, end)
		}
	}
	for range maxHops {
		target, isAlias := aliasOf(reply.Answer, end)
		if !isAlias {
			return matches, end
		}
		end = target
		matches = g.Match(matches, end)
	}
	return matches, ""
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

func aliasOf(records []dns.RR, name string) (target string, found bool) {
	for _, record := range records {
		if alias, ok := record.(*dns.CNAME); ok && owns(name, record) {
			return alias.Target, true
		}
	}
	return "", false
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
		if !owns(name, record) {
			continue
		}
		ttl := ttlOf(record)
		switch record := record.(type) {
		case *dns.A:
			dst = appendIP(dst, record.A.To4(), ttl)
		case *dns.AAAA:
			dst = appendIP(dst, record.AAAA, ttl)
		case *dns.HTTPS:
			dst = appendHints(dst, record.Value, ttl)
		case *dns.SVCB:
			dst = appendHints(dst, record.Value, ttl)
		}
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
