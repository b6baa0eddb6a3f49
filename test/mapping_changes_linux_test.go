package test

import (
	"net"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

const mappingAdmin = "http {$HTTP_ADDR} {\nadmin_token " + adminSecret + "\n}\n"

func editMapped(t *testing.T, s *rig.Server, method, path string) {
	t.Helper()
	if got := s.Do(rig.Request{Method: method, Path: "/api/v1/" + path, Header: bearer(adminSecret)}); got.Status >= http.StatusMultipleChoices {
		t.Fatalf("%s %s: %+v", method, path, got)
	}
}

func explainMapped(s *rig.Server, q string) string {
	return s.Run("explain", "-server", s.HTTPAddr, q).Output
}

func TestRealAddressesFromBeforeAnEditGetTheFallback(t *testing.T) {
	for name, c := range map[string]struct {
		rules, path, undo, do string
		want                  rig.Way
	}{
		"resume":  {mapVideo, "portals/video/pause", http.MethodPut, http.MethodDelete, rig.ByMain},
		"blocked": {"steer video block {\nmap\n}", "portals/video/pause", http.MethodPut, http.MethodDelete, rig.Rejected},
		"member":  {"portal b b.test\nlist l {\nportal b video\n}\nsteer l main {\nmap\n}", "lists/l/members/video", http.MethodDelete, http.MethodPut, rig.ByMain},
	} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			n := newMappingNetwork(t)
			s := n.Serve(steeredVideo + mappingAdmin + c.rules)
			visitMapped(t, n, n.Client, "img.video.test", other4)
			editMapped(t, s, c.undo, c.path)
			visit(t, n, n.Client, "www.video.test", video4, video6)
			download := n.Client.Download(video4)
			editMapped(t, s, c.do, c.path)
			wantWay(t, n.Client.Host, c.want, video4, video6)
			if err := download.Receive(64 << 20); err == nil {
				t.Error("the connection by the ISP has not been cut")
			}
			wantWay(t, n.Client.Host, rig.ByISP, other4) // no client has been given it
			wantEqual(t, "fallbacks", s.Metric("map_fallbacks_total", "reason=earlier"), 2)
		})
	}
}

func TestRealAddressesFromBeforeTheOptionMapGetTheFallback(t *testing.T) {
	for name, change := range map[string]func(*rig.Server){
		"reload": func(s *rig.Server) { reloadVideo(s, mapVideo) },
		"restart": func(s *rig.Server) {
			corefile := strings.Replace(s.ReadFile("Corefile"), "steer video main", mapVideo, 1)
			s.Stop()
			s.WriteFile("Corefile", corefile)
			s.Start()
		},
	} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			n := newMappingNetwork(t)
			s := serveVideo(t, n, "steer video main")
			change(s)
			visitMapped(t, n, n.Client, "img.video.test", other4)
			rig.Eventually(t, "the list's own set to be empty", func() bool {
				return !strings.Contains(n.Router.NFT("list set inet portalset_steer list_video_hosts4"), video4)
			})
			wantWay(t, n.Client.Host, rig.ByMain, video4, video6)
			wantWay(t, n.Client.Host, rig.ByISP, other4)
		})
	}
}

func TestSetsAndZonesHoldForPoolAddresses(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	s := n.Serve(steeredVideo + mappingAdmin + "set s 203.0.113.1\nsteer s block\n" + mapVideo)
	given := visitMapped(t, n, n.Client, "www.video.test", video4)
	other := visitMapped(t, n, n.Client, "img.video.test", other4)
	download := n.Client.Download(given[0])
	editMapped(t, s, http.MethodPut, "sets/s/entries/"+video4)
	wantWay(t, n.Client.Host, rig.Rejected, given...)
	if err := download.Receive(64 << 20); err == nil {
		t.Error("the edit has not cut a connection")
	}
	wantText(t, explainMapped(s, "www.video.test"), "is blocked (steer s)")
	editMapped(t, s, http.MethodDelete, "sets/s/entries/"+video4)

	const set, zone = "set s " + video4 + "\n", "portal bad bad.test {\nzones 198.51.100.0/29\n}\n"
	for _, c := range []struct {
		rules      string
		way, other rig.Way
	}{
		{set + "list l {\nportal video\nsubtract s\n}\nsteer l main {\nmap\n}", rig.ByISP, rig.ByMain},
		{zone + "steer bad block\n" + mapVideo, rig.Rejected, rig.ByMain},
		{zone + "list l {\nportal video\nsubtract bad\n}\nsteer l main {\nmap\n}", rig.ByISP, rig.ByMain},
		{set + "steer video direct {\nmap\nclients 192.168.1.99\n}\nsteer s spare", rig.BySpare, rig.ByISP},
		{set + mapVideo + "steer s block", rig.ByMain, rig.ByMain},
	} {
		reloadVideo(s, c.rules)
		awaitRules(t, s)
		wantEqual(t, "the answer", n.Client.Resolve("www.video.test"), given)
		wantWay(t, n.Client.Host, c.way, given...)
		wantWay(t, n.Client.Host, c.other, other...)
	}

	// What another portal has only learned does not hold.
	reloadVideo(s, "portal bad bad.test\nsteer bad block\n"+mapVideo)
	visit(t, n, n.Client, "bad.test", video4)
	wantWay(t, n.Client.Host, rig.Rejected, video4)
	wantWay(t, n.Client.Host, rig.ByMain, given...)
}

func TestExplainKnowsWhenAMappedNameKeepsItsRealAddress(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	shareAddresses(n)
	s := n.Serve(steeredVideo + mapVideo)
	given := visitMapped(t, n, n.Client, "www.video.test", video4)
	wantUnmapped := func(cause string) {
		t.Helper()
		rig.Eventually(t, "the real address", func() bool { return n.Client.Resolve("www.video.test")[0] == video4 })
		wantWay(t, n.Client.Host, rig.ByISP, video4)
		text := explainMapped(s, "www.video.test")
		wantText(t, text, "is not routed: "+cause)
		wantEqual(t, "explain names a pool address", strings.Contains(text, given[0]), false)
	}
	_, uplink, _ := strings.Cut(n.Router.Run("ip -4 route show default"), "default")
	n.Router.IP("route add %s %s", video4, strings.Join(strings.Fields(uplink)[:4], " "))
	wantUnmapped("the main routing table has a route")
	wantWay(t, n.Client.Host, rig.ByISP, given...)
	wantText(t, explainMapped(s, given[0]), "is not routed: the main routing table has a route")
	n.Router.IP("route del %s", video4)
	n.Client.AwaitWay(video4, rig.ByMain) // the client still has it
	wantEqual(t, "the answer", n.Client.Resolve("www.video.test"), given)

	reloadVideo(s, mapVideo+"never "+video4)
	wantUnmapped("the option `never` covers it")

	reloadVideo(s, mapVideo+"map_pool 198.18.0.16/28")
	for i := range 15 {
		n.Client.Resolve(sharedName("video", i))
	}
	wantText(t, explainMapped(s, sharedName("video", 14)), "the pool is full, so clients get the real address", "as the fallback. A router that sends only the pool")
	s.WaitLog("map: the pool is full")
}

func TestANetworkThatComesToOverlapThePoolGoesOnWorking(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	const rules = mapVideo + "map_pool 198.18.0.0/28"
	s, neighbour := n.Serve(steeredVideo+rules), n.AddClient("lan")
	first := visitMapped(t, n, n.Client, "www.video.test", video4)[0]

	// The neighbour takes the very address that has been given out.
	neighbour.IP("address add %s/32 dev eth0", first)
	n.Router.IP("route add %s via %s", first, neighbour.IPv4)
	overlap := "the pool 198.18.0.0/28 overlaps the local network " + first + "/32"
	wantReports := func() {
		t.Helper()
		s.WaitLog(overlap)
		awaitRules(t, s)
		wantText(t, s.Get("/api/v1/status"), overlap)
		wantText(t, s.Get("/api/v1/doctor"), overlap)
		must(t, connectWithin(neighbour.Host, n.Router, first))
		moved := visitMapped(t, n, n.Client, "www.video.test", video4)
		wantEqual(t, "the address is given out again", moved[0] == first, false)
		wantPlaces(t, n.Client.Host, rig.ByMain, moved, video4)
	}
	wantReports()
	wantEqual(t, "the status of check", s.Run("check", "-conf", "Corefile").Code, 1)
	ok, logs := s.TryReload(rig.BySignal, rig.RouterCorefile(steeredVideo+rules+"\nkeep 5h"))
	wantEqual(t, "the reload has succeeded", ok, false)
	wantText(t, logs, "map_pool: "+overlap)
	s.Stop()
	s.Start()
	wantReports()

	// With none of the pool left, the fallback serves.
	n.Router.IP("address add 198.18.0.100/24 dev lan")
	rig.Eventually(t, "the real address", func() bool { return n.Client.Resolve("www.video.test")[0] == video4 })
	wantWay(t, n.Client.Host, rig.ByMain, video4)

	n.Router.IP("address del 198.18.0.100/24 dev lan\nroute del %s", first)
	s.WaitLog("the pool no longer overlaps")
	wantPlaces(t, n.Client.Host, rig.ByMain, visitMapped(t, n, n.Client, "img.video.test", other4), other4)
}

// connectWithin opens a connection from one host to an address of another.
func connectWithin(to, from *rig.Host, address string) error {
	target := netip.AddrPortFrom(netip.MustParseAddr(address), whoPort).String()
	var listener net.Listener
	if err := to.Do(func() (err error) { listener, err = net.Listen("tcp", target); return err }); err != nil {
		return err
	}
	defer listener.Close()
	return from.Do(func() error {
		conn, err := net.DialTimeout("tcp", target, rig.Patience)
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

func TestARenamedPortalKeepsItsMappings(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	s := n.Serve(steeredVideo + mapVideo)
	given := visitMapped(t, n, n.Client, "www.video.test", video4, video6)
	s.Reload(rig.BySignal, rig.RouterCorefile(patientHold+rig.Exits+"portal films video.test\nsteer films main {\nmap\n}"))
	awaitRules(t, s)
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4, video6)
	s.Stop()
	s.Start()
	wantEqual(t, "the answer", n.Client.Resolve("www.video.test"), given)
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4, video6)
}
