package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

const redirectedVideo = "portal video.test {\nredirect proxies\n}\n"

func proxiesBy(policy, hosts string) string {
	return fmt.Sprintf("pool nat/dstlist (name proxies; policy %s;) { %s };", policy, hosts)
}

func clientNumber(n int) rig.Client { return rig.Client{From: fmt.Sprint("127.0.1.", n+1)} }

func distinct(texts []string) []string { return slices.Compact(slices.Sorted(slices.Values(texts))) }

func TestTheRedirectPageGivesItsAnswers(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, rig.Config{
		Corefile: pageExample(t, "reference/sets", "redirect proxies"), Files: map[string]string{"proxies.conf": pageBlock(t, "reference/sets", "# proxies.conf")},
	})
	wantAnswer(t, s.Ask("www.example.org", dns.TypeA), "192.168.1.10")
	wantAnswer(t, s.Ask("www.example.org", dns.TypeAAAA), "fd00::10")
	wantAnswer(t, s.Ask("www.example.org", dns.TypeA), "192.168.1.11")
	wantEqual(t, "upstream queries", s.Upstream.Queries(), 0)
	resolve(t, s, "mail.example.org", "203.0.113.5")
}

func TestRedirectFollowsEachPolicy(t *testing.T) {
	t.Parallel()
	for policy, want := range map[string]struct {
		byClient, byName, byTurn bool
		start                    string
	}{
		"round-robin":         {true, true, true, "1231231"},
		"weighted connection": {true, true, true, "1233122"}, // on a tie, the one used last
		"random":              {true, true, true, ""},
		"src-hash":            {byClient: true},
		"dst-hash":            {byName: true},
		"hash":                {byClient: true, byName: true},
	} {
		t.Run(policy, func(t *testing.T) {
			t.Parallel()
			s := servePools(t, proxiesBy(policy, "10.0.0.1; 10.0.0.2; 10.0.0.3;"), redirectedVideo, "cache")
			var all string
			wantSpread := func(by string, spread bool, query func(i int) (client int, name string)) {
				var hosts []string
				for i := range 80 {
					client, name := query(i)
					hosts = append(hosts, rig.Addresses(s.AskAs(clientNumber(client), name, dns.TypeA))...)
				}
				all += strings.ReplaceAll(strings.Join(hosts, ""), "10.0.0.", "")
				wantEqual(t, "addresses", len(hosts), 80)
				wantEqual(t, "hosts by "+by, len(distinct(hosts)), map[bool]int{false: 1, true: 3}[spread])
			}
			wantSpread("turn", want.byTurn, func(i int) (int, string) { return 0, []string{"video.test", "VIDEO.test", "viDeo.TEST"}[i%3] })
			wantSpread("client", want.byClient, func(i int) (int, string) { return i, "video.test" })
			wantSpread("name", want.byName, func(i int) (int, string) { return 0, fmt.Sprint(i, ".video.test") })
			wantEqual(t, "the first answers", all[:len(want.start)], want.start)
			wantEqual(t, "in strict turns", all == strings.Repeat("123", 80), policy == "round-robin")
		})
	}
}

func TestRedirectAnswersAddressesAndPassesTheRestOn(t *testing.T) {
	t.Parallel()
	s := servePools(t, proxiesBy("random", "10.0.0.1; fd00::1;")+"pool nat/dstlist (name old;) { 198.51.100.9; };", redirectedVideo+
		"portal tunnel.video.test {\nno_aaaa\n}\nportal old.video.test {\nredirect old\n}\nportal other.test")
	for _, client := range []rig.Client{{}, {TCP: true}} {
		reply, err := client.Exchange(s.DNSAddr, rig.Question("WWW.Video.test", dns.TypeA).SetEdns0(1232, true))
		must(t, err)
		wantEqual(t, "the answer", fmt.Sprint(reply.Answer), "[WWW.Video.test.\t60\tIN\tA\t10.0.0.1]")
		wantEqual(t, "EDNS and RA", reply.IsEdns0() != nil && reply.RecursionAvailable, true)
	}
	wantEqual(t, "EDNS unasked", s.Ask("video.test", dns.TypeA).IsEdns0(), nil)
	wantAnswer(t, s.Ask("video.test", dns.TypeAAAA), "fd00::1")
	wantAnswer(t, s.Ask("old.video.test", dns.TypeA), "198.51.100.9")
	for name, qtype := range map[string]uint16{"video.test": dns.TypeHTTPS, "old.video.test": dns.TypeAAAA, "tunnel.video.test": dns.TypeAAAA} {
		reply := s.Ask(name, qtype)
		wantAnswer(t, reply)
		wantEqual(t, name+": records", len(reply.Answer), 0)
	}
	wantEqual(t, "upstream queries", s.Upstream.Queries(), 0)

	s.Upstream.SetRecords("tunnel.video.test", "tunnel.video.test. 300 SVCB 1 . ipv4hint=203.0.113.5")
	wantEqual(t, "SVCB records", len(s.Ask("tunnel.video.test", dns.TypeSVCB).Answer), 1)
	s.Upstream.SetRecords("other.test", "other.test. 300 CNAME cdn.video.test.", "cdn.video.test. 300 A 203.0.113.7")
	wantAnswer(t, s.Ask("other.test", dns.TypeA), "203.0.113.7")
	wantList(t, s, "all", "203.0.113.7/32")
	wantList(t, s, "video.test")
}

func TestRefreshLearnsNothingFromARedirectedName(t *testing.T) {
	t.Parallel()
	s := rig.New(t, rig.Config{
		Corefile: rig.Corefile(usePools + redirectedVideo + "portal wide cdn.video.test\nportal z.test\nrefresh 1s"),
		Files:    map[string]string{"ippool.conf": proxiesBy("random", "198.51.100.9;")},
	})
	s.Upstream.Set("video.test", "203.0.113.1")
	s.Upstream.Set("cdn.video.test", "203.0.113.2")
	s.Upstream.Set("z.test", "203.0.113.3") // its portal is refreshed last
	s.Start()
	awaitList(t, s, "z.test", "203.0.113.3/32")
	wantList(t, s, "all", "203.0.113.3/32")
}

func TestRedirectAnswersNoClientThatACLDenies(t *testing.T) {
	t.Parallel()
	s := servePools(t, proxiesBy("round-robin", "10.0.0.1; 10.0.0.2; 10.0.0.3; 10.0.0.4;"), redirectedVideo,
		"acl {\nblock net 127.0.1.1\nfilter net 127.0.1.2\ndrop net 127.0.1.3\n}")
	for client, rcode := range []int{dns.RcodeRefused, dns.RcodeSuccess} {
		reply := s.AskAs(clientNumber(client), "video.test", dns.TypeA)
		wantEqual(t, "rcode and records", [2]int{reply.Rcode, len(reply.Answer)}, [2]int{rcode, 0})
	}
	dropped := rig.Client{From: "127.0.1.3", Timeout: 300 * time.Millisecond}
	if reply, err := dropped.Exchange(s.DNSAddr, rig.Question("video.test", dns.TypeA)); err == nil {
		t.Errorf("a dropped client got:\n%v", reply)
	}
	wantAnswer(t, s.Ask("video.test", dns.TypeA), "10.0.0.1") // the others took no turn
	wantEqual(t, "upstream queries", s.Upstream.Queries(), 0)

	s.Reload(rig.BySignal, rig.Corefile(usePools+redirectedVideo, "tsig {\nsecret key. c2VjcmV0\nrequire all\n}"))
	wantEqual(t, "unsigned, with tsig", s.Ask("video.test", dns.TypeA).Rcode, dns.RcodeRefused)
}

func TestBlockAnswersSparesARedirect(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, rig.Config{
		Corefile: rig.Corefile(usePools+redirectedVideo+"set lan 10.0.0.0/8\nblock_answers lan", "file home.zone home.test"),
		Files: map[string]string{
			"ippool.conf": proxiesBy("random", "10.0.0.1;"),
			"home.zone":   "@ 60 SOA ns admin 1 60 60 60 60\ntv 60 CNAME video.test.\nproxy 60 A 10.0.0.1\n",
		},
	})
	wantAnswer(t, s.Ask("video.test", dns.TypeA), "10.0.0.1")
	wantAnswer(t, s.Ask("tv.home.test", dns.TypeA), "10.0.0.1")
	wantAnswer(t, s.Ask("proxy.home.test", dns.TypeA))
}

func TestRedirectKeepsItsTurnThroughAChangedFileAndAReload(t *testing.T) {
	t.Parallel()
	s := servePools(t, proxiesBy("round-robin", "10.0.0.1; 10.0.0.2;"), redirectedVideo)
	wantAnswer(t, s.Ask("video.test", dns.TypeA), "10.0.0.1")
	s.WriteFile("ippool.conf", proxiesBy("round-robin", "10.0.1.1; 10.0.1.2; 10.0.1.3; fd00::1;"))
	rig.Eventually(t, "the new hosts", func() bool { return len(s.Ask("video.test", dns.TypeAAAA).Answer) > 0 })
	wantAnswer(t, s.Ask("video.test", dns.TypeA), "10.0.1.2")
	s.Reload(rig.BySignal, rig.Corefile(usePools+redirectedVideo+"keep 1h"))
	wantAnswer(t, s.Ask("video.test", dns.TypeA), "10.0.1.3")
}

func TestRedirectNeedsNoOtherPlugin(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, rig.Config{
		Corefile: strings.Replace(rig.Corefile(usePools+redirectedVideo), "forward . {$UPSTREAM}", "", 1),
		Files:    map[string]string{"ippool.conf": proxiesBy("random", "10.0.0.1;")},
	})
	wantAnswer(t, s.Ask("video.test", dns.TypeA), "10.0.0.1")
	wantEqual(t, "another name", s.Ask("other.test", dns.TypeA).Rcode, dns.RcodeServerFailure)
}
