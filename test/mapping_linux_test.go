package test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

func wantThreeSitesApart(t *testing.T, names int) {
	n := newMappingNetwork(t)
	shareAddresses(n)
	s := n.Serve(rig.Exits+threeSites+mapThree, "cache")
	astray, all := countAstray(n.Client, names)
	wantEqual(t, "connections that went astray, of all", [2]int{astray, all}, [2]int{0, 18 * names})
	wantEqual(t, "mappings", s.Metric("mappings", "family=ipv6"), float64(3*names))
	wantEqual(t, "fallbacks", s.Metric("map_fallbacks_total"), 0)

	s.Reload(rig.BySignal, rig.RouterCorefile(rig.Exits+threeSites+strings.ReplaceAll(mapThree, "map\n", ""), "cache"))
	n.Client.AwaitWay(newAddress(names-1, true).String(), rig.ByMain)
	astray, all = countAstray(n.Client, names)
	wantEqual(t, "without map, connections that went astray, of all", [2]int{astray, all}, [2]int{12 * names, 18 * names})
}

func TestThreeSitesOnTheSameAddressesGoThreeWays(t *testing.T) {
	if rig.InNamespace(t) {
		wantThreeSitesApart(t, 20)
	}
}

func TestThreeSitesOnAThousandAddressesGoThreeWays(t *testing.T) {
	testenv.Large(t)
	if rig.InNamespace(t) {
		wantThreeSitesApart(t, 1000)
	}
}

func TestAMappedAnswerHidesEveryRealAddress(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	s := n.Serve(steeredVideo+mapVideo, "cache")
	given := visitMapped(t, n, n.Client, "www.video.test", video4, video6)
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4, video6)
	wantPlaces(t, n.Router, rig.ByMain, given, video4, video6)
	wantWay(t, n.Client.Host, rig.ByISP, video4, video6)
	wantList(t, s, "video", video4+"/32", video6+"/128")
	visit(t, n, n.Client, "elsewhere.test", video4, video6)

	// A chain that only ends in the portal, and a target that is asked for alone.
	setEverywhere(n, "alias.test", "alias.test. 300 CNAME www.video.test.", "www.video.test. 300 A "+video4)
	setEverywhere(n, "img.video.test", "img.video.test. 300 CNAME edge.cdn.test.", "edge.cdn.test. 300 A "+video4)
	n.Set("edge.cdn.test", video4)
	for _, name := range []string{"alias.test", "img.video.test", "edge.cdn.test", "WWW.Video.Test"} {
		query := rig.Question(name, dns.TypeA)
		query.AuthenticatedData = true
		reply := askFrom(t, n.Client, query)
		wantAnswer(t, reply, given[0])
		wantEqual(t, "the AD bit", reply.AuthenticatedData, false)
		for _, record := range reply.Answer {
			wantEqual(t, "the TTL of "+record.String(), record.Header().Ttl, 60)
		}
	}

	n.Main.Resolver.Handle("api.video.test", func(w dns.ResponseWriter, query *dns.Msg) {
		reply := new(dns.Msg).SetReply(query)
		reply.AuthenticatedData = true
		reply.Answer = rig.Records(t, fmt.Sprintf("api.video.test. 300 HTTPS 1 . alpn=h2 ipv4hint=10.0.0.1,%s ipv6hint=%s", video4, video6))
		reply.Extra = rig.Records(t, "api.video.test. 300 A "+video4)
		_ = w.WriteMsg(reply)
	})
	for range 2 { // the second comes from the cache, whose records must still be the real ones
		reply := askFrom(t, n.Client, rig.Question("api.video.test", dns.TypeHTTPS))
		wantText(t, reply.String(), fmt.Sprintf(`ipv4hint="10.0.0.1,%s" ipv6hint="%s"`, given[0], given[1]))
		wantEqual(t, "additional records", len(reply.Extra), 0)
	}

	for _, address := range []string{given[0], given[1], "198.19.255.255"} {
		reverse, err := dns.ReverseAddr(address)
		must(t, err)
		wantEqual(t, "PTR of "+address, askFrom(t, n.Client, rig.Question(reverse, dns.TypePTR)).Rcode, dns.RcodeNameError)
	}
	wantEqual(t, "a name above an address", askFrom(t, n.Client, rig.Question("19.198.IN-ADDR.ARPA", dns.TypeNS)).Rcode, dns.RcodeSuccess)
	for _, site := range n.Sites() {
		wantEqual(t, "a reverse name was forwarded", slices.ContainsFunc(site.Resolver.Names(), func(name string) bool { return strings.HasSuffix(name, ".arpa.") }), false)
	}

	leaked := n.ISP.Count("198.18.0.0/15", "2001:2::/48")
	for _, from := range []*rig.Host{n.Client.Host, n.Router} {
		for _, address := range []string{"198.18.0.0", "2001:2:0:1::1"} {
			wantEqual(t, "TCP to "+address, from.Way(address), rig.Rejected)
			wantEqual(t, "UDP to "+address, from.Try("udp", address, rig.Patience), rig.Rejected)
		}
	}
	wantEqual(t, "packets for the pool at the ISP", leaked(), 0)
}

func TestAPoolAddressWithNoMappingEntersNoTunnel(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	n.Serve(steeredVideo + "steer video direct {\nmap\n}\nsteer * spare")
	wantPlaces(t, n.Client.Host, rig.ByISP, visitMapped(t, n, n.Client, "www.video.test", video4, video6), video4, video6)
	wantWay(t, n.Client.Host, rig.BySpare, video4, video6)
	leaked := n.Spare.Count("198.18.0.0/15", "2001:2::/48")
	wantWay(t, n.Client.Host, rig.Rejected, "198.18.0.0", "2001:2::")
	wantWay(t, n.Router, rig.Rejected, "198.18.0.0", "2001:2::")
	wantEqual(t, "packets for the pool in the tunnel", leaked(), 0)
}

func TestOnlyAClientThatTeachesMakesMappings(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	stranger := n.AddClient("lan")
	s := n.Serve(steeredVideo + mapVideo + "learn_from " + n.Client.IPv4)
	visit(t, n, stranger, "www.video.test", video4)
	wantEqual(t, "mappings and fallbacks", s.Metric("mappings")+s.Metric("map_fallbacks_total"), 0)
	given := visitMapped(t, n, n.Client, "www.video.test", video4)
	wantEqual(t, "the stranger's next answer", stranger.Resolve("www.video.test"), given)
}

func TestTheFastPathRepeatsMappedAnswers(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	serveSignedZone(t, n)
	s := n.Serve(steeredVideo+mapVideo+"fast", "cache")
	given := visitMapped(t, n, n.Client, "www.video.test", video4)
	for _, c := range []struct {
		query *dns.Msg
		want  string
	}{
		{rig.Question("www.video.test", dns.TypeA), given[0]},
		{rig.Question("video.test", dns.TypeA).SetEdns0(1232, true), video4},
		{rig.Question("video.test", dns.TypeA).SetEdns0(1232, false), given[0]},
	} {
		before := s.Metric("fast_answers_total")
		rig.Eventually(t, "answers from stored bytes", func() bool {
			wantAnswer(t, askFrom(t, n.Client, c.query), c.want)
			return s.Metric("fast_answers_total") >= before+3
		})
	}
}

func TestEveryRuleWithThePortalCoversItsPoolAddresses(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	child, guest := n.AddClient("lan"), n.AddClient("lan")
	s := n.Serve(patientHold + rig.Exits + `never 198.18.0.0/15 203.0.113.200
		portal video video.test {
			zones 203.0.113.64/26
		}
		portal ads ads.video.test
		portal extra www.video.test
		steer ads block
		steer video block {
			clients ` + child.MAC + `
		}
		steer video main {
			clients !` + guest.MAC + `
			map
		}`)
	given := visitMapped(t, n, n.Client, "www.video.test", video4, video6)
	wantEqual(t, "the child's answer", child.Resolve("www.video.test"), given)
	wantEqual(t, "another name of the portal", visitMapped(t, n, guest, "img.video.test", video4, video6), given)
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4, video6)
	wantPlaces(t, guest.Host, rig.ByISP, given, video4, video6)
	wantWay(t, child.Host, rig.Rejected, append(given, video4)...)
	wantWay(t, n.Client.Host, rig.ByISP, video4)
	wantWay(t, n.Client.Host, rig.ByMain, "203.0.113.65")
	visit(t, n, n.Client, "never.video.test", "203.0.113.200")

	// The name is in the mapped portal too, but the earlier rule holds.
	wantWay(t, n.Client.Host, rig.Rejected, visitMapped(t, n, n.Client, "ads.video.test", video4, video6)...)
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4, video6)

	// What the program nft prints, it can load again.
	saved := n.Router.NFT("list ruleset")
	s.Stop()
	n.Router.NFT("flush ruleset\n" + saved)
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4, video6)
}

func TestAFullPoolGivesTheFallbackAndTakesNoMapping(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	shareAddresses(n)
	s := n.Serve(steeredVideo + mapVideo + "map_pool 198.18.0.16/28")
	first := visitMapped(t, n, n.Client, "www.video.test", video4)
	wantText(t, s.Get("/api/v1/doctor"), "The pool has room")
	greedy, mapped := n.AddClient("lan"), 0
	for i := range 50 {
		given := greedy.Resolve(sharedName("video", i)) // with no IPv6 pool, AAAA has no data
		wantEqual(t, "addresses", len(given), 1)
		wantPlaces(t, greedy.Host, rig.ByMain, given, newAddress(i, false).String())
		if isPoolAddress(given[0]) {
			mapped++
		}
	}
	wantEqual(t, "mapped addresses", mapped, 13)
	wantEqual(t, "fallbacks", s.Metric("map_fallbacks_total", "reason=pool_full"), 37)
	wantText(t, s.Get("/api/v1/doctor"), "since the pool is full")
	wantEqual(t, "the first answer", n.Client.Resolve("www.video.test"), first)
	wantPlaces(t, n.Client.Host, rig.ByMain, first, video4)

	// The fallback outlasts a reboot too.
	s.Stop()
	s.Run("teardown")
	s.Start()
	awaitRules(t, s)
	wantWay(t, greedy.Host, rig.ByMain, newAddress(49, false).String(), first[0])
}

func TestMappingsFollowReloadsAndEdits(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	const admin = "http {$HTTP_ADDR} {\nadmin_token " + adminSecret + "\n}\n"
	s := n.Serve(steeredVideo + admin + mapVideo)
	given := visitMapped(t, n, n.Client, "www.video.test", video4, video6)

	download := n.Client.Download(given[0])
	wantStatus(t, s, rig.Request{Method: http.MethodPut, Path: "/api/v1/portals/video/pause", Header: bearer(adminSecret)}, http.StatusOK)
	wantPlaces(t, n.Client.Host, rig.ByISP, given, video4, video6)
	if err := download.Receive(64 << 20); err == nil {
		t.Error("the pause has not cut a connection")
	}
	wantStatus(t, s, rig.Request{Method: http.MethodDelete, Path: "/api/v1/portals/video/pause", Header: bearer(adminSecret)}, http.StatusOK)
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4, video6)

	wantStatus(t, s, rig.Request{Method: http.MethodDelete, Path: "/api/v1/portals/video/addresses", Header: bearer(adminSecret)}, http.StatusOK)
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4, video6)

	reloadVideo(s, "list other {\nportal video\n}\nsteer other spare {\nmap\n}\nmap_pool 198.19.255.240/28 2001:2:0:1::/64")
	moved := visitMapped(t, n, n.Client, "www.video.test", video4, video6)
	wantText(t, strings.Join(moved, " "), "198.19.255.2", " 2001:2:0:1:")
	wantPlaces(t, n.Client.Host, rig.BySpare, slices.Concat(given, moved), video4, video6, video4, video6)

	// Clients still have the pool addresses when the option has gone.
	reloadVideo(s, "steer video main")
	visit(t, n, n.Client, "www.video.test", video4, video6)
	n.Client.AwaitWay(given[0], rig.ByMain)
	s.Stop()
	s.Run("teardown")
	s.Start()
	awaitRules(t, s)
	wantPlaces(t, n.Client.Host, rig.ByMain, slices.Concat(given, moved), video4, video6, video4, video6)
}

func TestExplainAndTheStatusKnowPoolAddresses(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	shareAddresses(n)
	s := n.Serve(rig.Exits + threeSites + mapThree)
	n.Client.Resolve(sharedName("a", 1))
	pool, real := n.Client.Resolve(sharedName("b", 1))[0], newAddress(1, false).String()

	type way struct {
		Outcome string
		Steered *struct{ Exit string }
		Mapped  *struct{ Pool, Real, Portal string }
	}
	explain := func(q string) (e struct {
		way
		Ways []way
		Path struct{ Portal string }
	}) {
		s.GetJSON("/api/v1/explain?q="+q, &e)
		return e
	}
	want := way{"routed", &struct{ Exit string }{"spare"}, &struct{ Pool, Real, Portal string }{pool, real, "b"}}
	wantEqual(t, "a pool address", explain(pool).way, want)
	wantEqual(t, "its portal", explain(pool).Path.Portal, "b")
	wantEqual(t, "a name", explain(sharedName("b", 1)).Ways[0], want)
	wantEqual(t, "the real address", explain(real).way, way{Outcome: "not routed"})
	wantText(t, s.Run("explain", "-server", s.HTTPAddr, pool, real, "198.18.0.0").Output,
		pool+" is routed by the exit spare", "clients dial "+pool+", which leads to "+real,
		"clients get "+pool+" in its place", "198.18.0.0 is blocked: it is a pool address")

	var status struct{ Mappings struct{ IPv4, IPv6 int } }
	s.GetJSON("/api/v1/status", &status)
	wantEqual(t, "the status", status.Mappings, struct{ IPv4, IPv6 int }{2, 2})
}

func TestABadPoolIsRefused(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Router.IP("route add 198.19.7.0/24 via 192.168.1.2\nroute add blackhole 198.18.0.0/16")
	for options, want := range map[string]string{
		"map_pool 192.168.0.0/16":            "Corefile:8: map_pool: the pool 192.168.0.0/16 overlaps the local network 192.168.1.0/24",
		"map_pool 198.18.0.0/16 fd00:1::/80": "overlaps the local network fd00:1::/64",
		"":                                   "Corefile:6: map: the pool 198.18.0.0/15 overlaps the local network 198.19.7.0/24",
	} {
		s := n.NewServer(rig.Config{Corefile: rig.RouterCorefile("portal video video.test\nsteer video direct {\nmap\n}\n" + options)})
		checked := s.Run("check", "-conf", "Corefile")
		wantEqual(t, "the status of check", checked.Code, 1)
		wantText(t, checked.Output, want)
		wantNoStart(t, s, want)
	}
	n.Serve(steeredVideo + mapVideo + "map_pool 198.18.0.0/16")
	given := visitMapped(t, n, n.Client, "www.video.test", video4)
	wantWay(t, n.Client.Host, rig.ByMain, given...)
}
