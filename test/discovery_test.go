package test

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// wantDenial expects no records, and an SOA by which a resolver in front can cache that.
func wantDenial(t *testing.T, reply *dns.Msg, rcode int) {
	t.Helper()
	if reply.Rcode != rcode || len(reply.Answer) > 0 || len(reply.Ns) != 1 || reply.Ns[0].Header().Rrtype != dns.TypeSOA ||
		reply.Ns[0].Header().Ttl > 60 || !dns.IsSubDomain(reply.Ns[0].Header().Name, reply.Question[0].Name) {
		t.Errorf("want %s with a short-lived SOA, got:\n%v", dns.RcodeToString[rcode], reply)
	}
}

func TestResolverArpaGetsNoDataUnlessTheUserServesIt(t *testing.T) {
	t.Parallel()
	s := serve(t, video, "template IN SVCB mine.resolver.arpa {\nanswer \"{{ .Name }} 60 IN SVCB 1 dns.lan.\"\n}")
	asked := answerAll(s.Upstream, fromUsual)
	for _, name := range []string{"_dns.resolver.arpa", "Resolver.ARPA"} {
		wantDenial(t, s.Ask(name, dns.TypeSVCB), dns.RcodeSuccess)
		wantDenial(t, s.Ask(name, dns.TypeA), dns.RcodeSuccess)
	}
	wantEqual(t, "the user's own records", len(s.Ask("mine.resolver.arpa", dns.TypeSVCB).Answer), 1)
	wantAnswers(t, s, map[string]string{"myresolver.arpa": fromUsual, "mask.icloud.com": fromUsual})
	wantEntries(t, "forwarded", asked.sorted(), []string{"mask.icloud.com", "myresolver.arpa"})
}

func TestDoHCanariesGetNXDOMAIN(t *testing.T) {
	t.Parallel()
	s := serve(t, "doh_canaries", "cache")
	asked := answerAll(s.Upstream, fromUsual)
	for _, name := range []string{"use-application-dns.net", "Mask.iCloud.com", "mask-h2.icloud.com"} {
		for _, qtype := range []uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS} {
			wantDenial(t, s.Ask(name, qtype), dns.RcodeNameError)
		}
	}
	wantAnswer(t, s.Ask("icloud.com", dns.TypeA), fromUsual)
	wantEntries(t, "forwarded", asked.sorted(), []string{"icloud.com"})
}

func TestABlockThatForwardsNothingStillRefusesOtherZones(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, rig.Config{
		Corefile: ".:{$DNS_PORT} {\nbind 127.0.0.1\nportalset {\nhttp off\n}\nfile zone lan\n}",
		Files:    map[string]string{"zone": "lan. 60 SOA a. b. 1 1 1 1 60\n"},
	})
	wantEqual(t, "another zone", s.Ask("other.test", dns.TypeA).Rcode, dns.RcodeRefused)
}
