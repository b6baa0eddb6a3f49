package test

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// What the spare tunnel's resolver gives. The ISP's gives fromUsual, and the main one's fromOwn.
const fromSpare = "203.0.113.3"

func networkThatAnswersAll(t *testing.T) *rig.Network {
	t.Helper()
	n := rig.NewNetwork(t)
	answerAll(n.ISP.Resolver.Upstream, fromUsual)
	answerAll(n.Main.Resolver.Upstream, fromOwn)
	answerAll(n.Spare.Resolver.Upstream, fromSpare)
	return n
}

func TestTheISPSeesNoSteeredNameAndTheTunnelNoOther(t *testing.T) {
	testenv.Large(t)
	corpus := testenv.Shared(t, "iplist/corpus")
	if !rig.InNamespace(t) {
		return
	}
	n := networkThatAnswersAll(t)
	folders, err := os.ReadDir(corpus)
	must(t, err)
	groups := "0"
	for _, folder := range folders {
		if folder.IsDir() {
			groups += " " + folder.Name()
		}
	}
	// Refresh takes minutes over the whole corpus, so the test waits only for the
	// two portals that come first.
	s := n.Serve(rig.Exits+"catalog "+strconv.Quote(corpus)+`
		portal first refreshed.test {
			group 0
		}
		portal plain plain.test {
			group 00
		}
		list steered {
			group `+groups+`
		}
		steer steered main
		refresh 1h`, "cache")
	steered := s.List("steered?data=domains")
	if len(steered) < 10_000 {
		t.Fatalf("the corpus has only %d names", len(steered))
	}
	others := []string{"a.other.test.", "other.test.", "plain.test."}
	types := []uint16{dns.TypeAAAA, dns.TypeHTTPS, dns.TypeTXT, dns.TypeA}
	asked := slices.DeleteFunc(slices.Concat(steered, others[:2]), func(name string) bool { return name == "refreshed.test" })
	var clients sync.WaitGroup
	for share := range slices.Chunk(asked, len(asked)/16) {
		clients.Go(func() {
			for i, name := range share {
				reply, err := rig.Client{}.Exchange(s.DNSAddr, rig.Question(name, types[i%len(types)]))
				if err != nil || reply.Rcode != dns.RcodeSuccess {
					t.Errorf("%s: got %v and:\n%v", name, err, reply)
					return
				}
			}
		})
	}
	clients.Wait()
	awaitList(t, s, "first", fromOwn+"/32")
	awaitList(t, s, "plain", fromUsual+"/32")

	notProbes := func(r *rig.Resolver) []string {
		return slices.DeleteFunc(r.Names(), func(name string) bool { return name == "." })
	}
	wantEntries(t, "the ISP's names", notProbes(n.ISP.Resolver), others)
	wantEntries(t, "the spare tunnel's names", notProbes(n.Spare.Resolver), nil)
	atMain := notProbes(n.Main.Resolver)
	for i, name := range atMain {
		atMain[i] = strings.TrimSuffix(name, ".")
	}
	slices.Sort(atMain)
	wantEqual(t, "the main tunnel got the steered names and no others", slices.Equal(atMain, steered), true)
}

func TestRulesChooseResolversInOrderAndAskThroughTheirExits(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := networkThatAnswersAll(t)
	// The server asks for its endpoint at once, and caches the answer.
	n.ISP.Resolver.SetRecords("vpn.test", "vpn.test. CNAME host.video.test.", "host.video.test. A "+n.Main.Endpoint)
	// Each site has a resolver at every address, so the answer tells the way.
	s := n.Serve(`
		exit main {
			dev wg0
			resolver 198.51.100.53
			endpoint vpn.test
		}
		exit spare {
			dev tun1
			resolver 198.51.100.53
		}
		portal bank.test
		portal games.test
		portal own.test
		`+video+`
		resolve own.test 198.51.100.53
		steer bank.test direct
		steer games.test block {
			clients dev:lan
		}
		steer video.test spare main
		steer * main`, "cache")
	n.ISP.Resolver.SetRecords("www.bank.test", "www.bank.test. CNAME cdn.test.", "cdn.test. A "+fromUsual)
	n.Client.AwaitWay("198.51.100.53", rig.ByMain)
	wantAnswers(t, s, map[string]string{
		"own.test": fromUsual, "bank.test": fromUsual, "www.bank.test": fromUsual, "vpn.test": n.Main.Endpoint,
		"video.test": fromSpare, "games.test": fromOwn, "other.test": fromOwn,
	})
	n.Spare.Down()
	awaitAnswer(t, s, rig.Client{}, "video.test", fromOwn)
	n.Spare.Up()
	awaitAnswer(t, s, rig.Client{}, "video.test", fromSpare)
}

func TestTheUsualUpstreamStandsInOnlyBrieflyAndNeverForAKillSwitch(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := networkThatAnswersAll(t)
	s := n.Serve(rig.Exits+`
		portal closed.test
		portal open.test
		portal some.test
		steer closed.test spare
		steer open.test spare direct
		steer some.test spare {
			clients dev:lan
		}`, "cache {\nsuccess 1024 3600 600\n}")
	n.ISP.Resolver.SetRecords("shop.test", "shop.test. CNAME cdn.open.test.", "cdn.open.test. A 203.0.113.68")

	wantAnswers(t, s, map[string]string{"open.test": fromSpare, "shop.test": fromSpare})

	n.Spare.Down()
	awaitAnswer(t, s, rig.Client{}, "open.test", fromUsual)
	wantEqual(t, "behind a kill switch", s.Ask("closed.test", dns.TypeA).Rcode, dns.RcodeServerFailure)
	for name, address := range map[string]string{"open.test": fromUsual, "some.test": fromUsual, "shop.test": "203.0.113.68"} {
		reply := s.Ask(name, dns.TypeA)
		wantAnswer(t, reply, address)
		if slices.ContainsFunc(reply.Answer, func(record dns.RR) bool { return record.Header().Ttl > 30 }) {
			t.Errorf("the answer lives too long:\n%v", reply)
		}
	}
	wantList(t, s, "open.test", fromSpare+"/32", fromUsual+"/32", "203.0.113.68/32")
	wantEntries(t, "the ISP's names", slices.DeleteFunc(n.ISP.Resolver.Names(), func(name string) bool { return name == "." }),
		[]string{"open.test.", "shop.test.", "some.test."})

	n.Spare.Up()
	awaitAnswer(t, s, rig.Client{}, "open.test", fromSpare)
	wantAnswers(t, s, map[string]string{"closed.test": fromSpare, "some.test": fromSpare, "shop.test": fromSpare})
	// While the exit is up, a silent resolver is no reason to ask the ISP. These
	// timeouts also use up enough of the ISP's addresses' life for the wait below.
	n.Spare.Resolver.Handle("silent.open.test", func(dns.ResponseWriter, *dns.Msg) {})
	for _, qtype := range []uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS} {
		wantEqual(t, "with the exit up", s.Ask("silent.open.test", qtype).Rcode, dns.RcodeServerFailure)
	}
	awaitList(t, s, "open.test", fromSpare+"/32")
}

func TestWithoutTheRightToSteerAnExitsNamesGoToTheUsualUpstream(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := networkThatAnswersAll(t)
	wrapper := filepath.Join(t.TempDir(), "unprivileged")
	rig.WriteProgram(t, wrapper, "#!/bin/sh\nexec "+testenv.Program(t, "setpriv")+" --bounding-set -net_admin,-net_raw "+rig.Binary(t)+" \"$@\"\n")
	s := n.NewServer(rig.Config{Binary: wrapper, Corefile: rig.RouterCorefile(rig.Exits + video + "portal own.test\nresolve own.test " + rig.SpareResolver + "\nsteer video.test main")})
	s.Start()
	wantAnswers(t, s, map[string]string{"video.test": fromUsual, "own.test": fromSpare})
}
