package test

import (
	"fmt"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

func TestAnAnswerThatWeLeaveEmptyHasAShortLivedSOA(t *testing.T) {
	t.Parallel()
	s := servePools(t, proxiesBy("random", "10.0.0.1;"), redirectedVideo+"portal old.test {\nno_aaaa\n}\nset bad 192.0.2.0/24\nblock_answers bad")
	for _, c := range []struct {
		name, ask string
		qtype     uint16
		records   []string
		aliases   int
		zone      string
		ttl       int
	}{
		{name: "redirect, a missing family", ask: "video.test", qtype: dns.TypeAAAA, zone: "video.test.", ttl: 60},
		{name: "redirect, HTTPS", ask: "www.video.test", qtype: dns.TypeHTTPS, zone: "www.video.test.", ttl: 60},
		{
			name: "no_aaaa", ask: "old.test", qtype: dns.TypeAAAA, zone: "old.test.", ttl: 60,
			records: []string{"old.test. 3600 CNAME cdn.test.", "cdn.test. 3600 AAAA 2001:db8::5"},
		},
		{
			name: "no_aaaa, ANY", ask: "any.old.test", qtype: dns.TypeANY, zone: "any.old.test.", ttl: 60,
			records: []string{"any.old.test. 3600 AAAA 2001:db8::5"},
		},
		{
			name: "block_answers, a brief record", ask: "brief.test", qtype: dns.TypeA, zone: "brief.test.", ttl: 5,
			records: []string{"brief.test. 5 A 192.0.2.1"},
		},
		{
			name: "block_answers behind a CNAME", ask: "alias.test", qtype: dns.TypeA, aliases: 1, zone: "bad.example.", ttl: 60,
			records: []string{"alias.test. 3600 CNAME bad.example.", "bad.example. 3600 A 192.0.2.1"},
		},
	} {
		answer, authority := rig.Records(t, c.records...), rig.Records(t, "test. 86400 NS ns.test.", "test. 86400 SOA ns.test. root.test. 1 60 60 60 86400")
		s.Upstream.Handle(c.ask, func(w dns.ResponseWriter, query *dns.Msg) {
			reply := new(dns.Msg).SetReply(query)
			reply.Answer, reply.Ns = answer, authority
			_ = w.WriteMsg(reply)
		})
		reply := s.Ask(c.ask, c.qtype)
		wantAnswer(t, reply)
		wantEqual(t, c.name+": records", len(reply.Answer), c.aliases)
		soa := fmt.Sprintf("%s %d SOA portalset.invalid. nobody.invalid. 1 3600 1200 604800 %[2]d", c.zone, c.ttl)
		wantEqual(t, c.name+": authority", fmt.Sprint(reply.Ns), fmt.Sprint(rig.Records(t, soa)))
	}

	s.Upstream.Set("half.test", "192.0.2.1", "203.0.113.5")
	for _, name := range []string{"half.test", "video.test"} {
		wantEqual(t, name+": authority records beside an address", len(s.Ask(name, dns.TypeA).Ns), 0)
	}
}

// The rig fails a test whose server has recovered from a panic.
func TestFiltersTogetherEmptyTheAnswerForAnAliasOfARedirectedName(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, rig.Config{
		Corefile: rig.Corefile(usePools+"portal video.test {\nredirect proxies\nno_aaaa\n}\nset lan 10.0.0.0/8 fd00::/8\nblock_answers lan", "file home.zone home.test"),
		Files: map[string]string{
			"ippool.conf": proxiesBy("random", "10.0.0.1; fd00::1;"),
			"home.zone":   "@ 60 SOA ns admin 1 60 60 60 60\ntv 60 CNAME video.test.\n",
		},
	})
	s.Upstream.SetRecords("alias.test", "alias.test. CNAME video.test.", "video.test. AAAA 2001:db8::5", "video.test. A 10.9.9.9")
	for _, name := range []string{"alias.test", "tv.home.test"} {
		wantAnswer(t, s.Ask(name, dns.TypeAAAA))
	}
	wantAnswer(t, s.Ask("alias.test", dns.TypeA))
	wantAnswer(t, s.Ask("tv.home.test", dns.TypeA), "10.0.0.1")
}
