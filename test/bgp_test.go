package test

import (
	"net/netip"
	"strconv"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

func TestBGPPeerGetsALearnedRouteAndLosesItOnExpiry(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	bird := startPeer(t, 0, toUs)
	s := serve(t, video+"keep 3s\n"+bgpOption(firstPeer+ipv6Hop+"community 64512:7 no-export"))
	awaitSink(t, s, "bgp:192.0.2.2", "")
	s.Upstream.SetRecords("video.test", "video.test. 0 A 203.0.113.5", "video.test. 0 AAAA 2001:db8:5::5")
	stopAsking := keepInUse(t, s, "video.test", dns.TypeA, dns.TypeAAAA)
	const communities = "BGP.community: (64512,7) (65535,65281)\n"
	awaitBirdRoute(t, bird, "203.0.113.5/32", "via 192.0.2.1 ", "BGP.as_path: 64512\n", communities)
	awaitBirdRoute(t, bird, "2001:db8:5::5/128", "via 2001:db8:f::1 ", communities)
	stopAsking()
	awaitBirdRoutes(t, bird)

	wantEqual(t, "sink_up", s.Metric("sink_up", "sink=bgp:192.0.2.2"), 1)
	for line := range strings.Lines(rig.Must(t, "ss", "-Hlntu")) {
		if local := strings.Fields(line)[4]; !strings.HasPrefix(local, "127.0.0.1:") {
			t.Errorf("something listens on %s", local)
		}
	}
}

func TestBGPPeerKeepsItsRoutesWhileWeRestart(t *testing.T) {
	t.Parallel()
	for name, stop := range map[string]func(*rig.Server){"clean": (*rig.Server).Stop, "kill": func(s *rig.Server) { s.Kill() }} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			const zones = "portal video.test {\nzones 203.0.113.0/24 2001:db8:5::/48 "
			sink := bgpOption(firstPeer + "peer 192.0.2.6 64514\n" + ipv6Hop) // the second one is dead
			bird := startPeer(t, 0, toUs)
			s := serve(t, zones+"198.51.100.0/25\n}\n"+sink)
			awaitBirdRoutes(t, bird, "203.0.113.0/24", "2001:db8:5::/48", "198.51.100.0/25")

			stop(s)
			bird.WaitLog("State changed to start")
			s.WriteFile("Corefile", rig.Corefile(zones+"198.51.100.128/25\n}\n"+sink))
			// The first attempts fail, as when the network is slow to come up.
			rig.Must(t, "ip", "route", "add", "unreachable", "192.0.2.2")
			s.Start()
			rig.Eventually(t, "two failed attempts", func() bool { return sinkStatus(t, s, "bgp:192.0.2.2").Errors >= 2 })
			rig.Must(t, "ip", "route", "del", "unreachable", "192.0.2.2")

			awaitBirdRoutes(t, bird, "203.0.113.0/24", "2001:db8:5::/48", "198.51.100.128/25")
			bird.WaitLog("removed [sole] 198.51.100.0/25")
			wantEntries(t, "lost routes", lostRoutes(bird), []string{"198.51.100.0/25"})
			// Without this flag the routes are dropped, unless the new ones win a race.
			wantText(t, bird.Ask("show protocols all sink"), "AF preserved: ipv4 ipv6")
		})
	}
}

func TestBGPPeerGetsTheCorpusAndAllOfItAgainAfterItRestarts(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	session := strings.Replace(birdSession(toUs+"graceful restart off;"), ", routes", "", 1)
	bird := rig.NewBird(t, 0)
	bird.Start(session)
	s := serve(t, "catalog "+strconv.Quote(testenv.Shared(t, "iplist/corpus"))+"\n"+bgpOption(firstPeer+ipv6Hop))
	all := s.List("all")
	if len(all) < 1000 {
		t.Fatalf("the corpus has only %d entries", len(all))
	}
	awaitBirdRoutes(t, bird, all...)
	awaitSinkEntries(t, s, "bgp:", len(all))
	bird.Kill()
	awaitSink(t, s, "bgp:", "connection")
	bird.Start(session)
	awaitBirdRoutes(t, bird, all...)
	wantOutages(t, s, "bgp:192.0.2.2", 1)
}

func TestBGPRoutesDoNotWaitForThePeersEndOfRIB(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	bird := rig.NewBird(t, 0)
	bird.Start(birdSession(toUs + "graceful restart on;"))
	// All of BIRD's UPDATEs without routes are lost, and so is what follows them.
	rig.Must(t, "nft", `add table ip t; add chain ip t c { type filter hook input priority 0; };
		add rule ip t c tcp sport 179 tcp doff 8 @th,384,24 { 0x001702, 0x001d02 } counter drop`)
	serve(t, "portal video.test {\nzones 203.0.113.0/24\n}\n"+bgpOption(firstPeer))
	awaitBirdRoutes(t, bird, "203.0.113.0/24")
	rig.Eventually(t, "an End-of-RIB to be dropped", func() bool { return !strings.Contains(rig.Must(t, "nft", "list", "ruleset"), "packets 0 ") })
}

func TestBGPSessionLivesThroughReloads(t *testing.T) {
	t.Parallel()
	for name, by := range map[string]rig.Trigger{"signal": rig.BySignal, "plugin": rig.ByPlugin} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			corefile := func(sink string) string { return rig.Corefile(video+sink, rig.ReloadPlugin) }
			first, second := startPeer(t, 0, toUs), startPeer(t, 1, "local as 64514; neighbor 192.0.2.5 as 64512;")
			s := rig.Start(t, rig.Config{Corefile: corefile(bgpOption(firstPeer))})
			resolve(t, s, "video.test", "203.0.113.5", "2001:db8:5::5")
			awaitBirdRoutes(t, first, "203.0.113.5/32")

			s.Reload(by, corefile(bgpOption(firstPeer+ipv6Hop+"peer 192.0.2.6 64514\ncommunity 1:2")))
			awaitBirdRoute(t, first, "203.0.113.5/32", "BGP.community: (1,2)\n")
			awaitBirdRoute(t, first, "2001:db8:5::5/128", "via 2001:db8:f::1 ")
			awaitBirdRoute(t, second, "203.0.113.5/32", "via 192.0.2.5 ")

			s.Reload(by, corefile(bgpOption(firstPeer+"next_hop 2001:db8:f::9")))
			awaitBirdRoute(t, first, "2001:db8:5::5/128", "via 2001:db8:f::9 ", "(65535,65281)")
			awaitBirdRoutes(t, second)
			wantEqual(t, "sessions", sessionsOf(first), 1)
			wantEntries(t, "lost routes", lostRoutes(first), nil)

			s.Reload(by, corefile(""))
			awaitBirdRoutes(t, first)
			wantOutages(t, s, "bgp:192.0.2.2", 0)
		})
	}
}

func TestBGPSessionCarriesOnlyTheFamiliesThatHaveANextHop(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const zones = "portal video.test {\nzones 203.0.113.0/24 2001:db8:5::/48\n}\n"
	const peers = firstPeer + "peer 2001:db8:f:1::2 64512\n"
	external := startPeer(t, 0, toUs)
	internal := startPeer(t, 1, "local as 64512; neighbor 2001:db8:f:1::1 as 64512; direct;")
	s := serve(t, zones+bgpOption(peers))
	awaitBirdRoutes(t, external, "203.0.113.0/24")
	awaitBirdRoutes(t, internal, "2001:db8:5::/48")
	awaitBirdRoute(t, internal, "2001:db8:5::/48", "via 2001:db8:f:1::1 ", "BGP.as_path: \n", "BGP.local_pref: 100")
	awaitSinkNote(t, s, "bgp:2001:db8:f:1::2", "no IPv4 routes go to 2001:db8:f:1::2", "no IPv6 routes go to 192.0.2.2")
	wantEqual(t, "BIRD complains", strings.Contains(external.Logs()+internal.Logs(), "<RMT>"), false)

	s.Reload(rig.BySignal, rig.Corefile(zones+bgpOption(peers+ipv6Hop)))
	awaitBirdRoutes(t, external, "203.0.113.0/24", "2001:db8:5::/48")
	s.Reload(rig.BySignal, rig.Corefile(zones+bgpOption(peers)))
	awaitBirdRoutes(t, external, "203.0.113.0/24")
	wantEqual(t, "sessions", sessionsOf(external)+sessionsOf(internal), 2)
}

func TestBGPTakesNoRoutesAndNeverCoversItsWayOut(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	talker, listener := rig.NewBird(t, 0), startPeer(t, 1, "local as 64514; neighbor 192.0.2.5 as 64512;")
	talker.Start("protocol static { ipv4; route 198.51.100.0/24 blackhole; }\n" + birdSession(toUs))
	s := serve(t, "portal video.test {\nzones 192.0.2.0/24 2001:db8:f::/48\n}\n"+bgpOption(firstPeer+"peer 192.0.2.6 64514\n"+ipv6Hop))
	talker.WaitLog("< added 198.51.100.0/24")
	awaitSink(t, s, "bgp:192.0.2.6", "")
	resolve(t, s, "video.test", "192.0.2.2", "203.0.113.5")
	awaitBirdRoute(t, listener, "203.0.113.5/32", "via 192.0.2.5 ")
	awaitBirdRoutes(t, talker, s.List("all")...)
	wantEqual(t, "the other peer's route came", strings.Contains(listener.Logs(), "198.51.100.0"), false)

	covered := ipSet(t, talker.Routes())
	for addr, want := range map[string]bool{"192.0.2.2": false, "192.0.2.6": false, "2001:db8:f::1": false, "192.0.2.3": true, "2001:db8:f::2": true} {
		wantEqual(t, addr+" is covered", covered.Contains(netip.MustParseAddr(addr)), want)
	}
}
