package test

import (
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/test/rig"
)

const tunnelList = withAdmin + "list tunnel {\nportal video\n}\n"

func TestAnEditCutsOnlyTheConnectionsWhoseWayItChanges(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, tunnelList+"portal bank bank.test\nportal late late.test\nsteer tunnel spare\nsteer late spare")
	client := n.Client.Host
	// This one began before its address was learned, and no edit below changes its rule.
	const late4 = "198.51.100.77"
	early := openEcho(t, client, "tcp", late4, rig.ByISP)
	visit(t, n, n.Client, "late.test", late4)
	visit(t, n, n.Client, "bank.test", other4)
	stream, packets := openEcho(t, client, "tcp", video6, rig.BySpare), openEcho(t, client, "udp", video4, rig.BySpare)
	bank, bystander := openEcho(t, client, "tcp", other4, rig.ByISP), openEcho(t, client, "tcp", other6, rig.ByISP)

	makeEdits(t, s, "PUT lists/tunnel/members/bank")
	wantEqual(t, "the way right after the reply", client.Way(other4), rig.BySpare)
	wantReset(t, "the connection of the new member", echo(bank))
	must(t, echo(stream))

	wantText(t, s.Get("/api/v1/portals/video/pause"), `"now":{"list":"tunnel","exit":"spare"`, `"paused":null`)
	makeEdits(t, s, "PUT portals/video/pause?for=1h")
	wantEqual(t, "the way right after the pause", client.Way(video4), rig.ByISP)
	wantReset(t, "the connection of the paused portal", echo(stream))
	awaitPacketsBy(t, packets, rig.ByISP)

	s.Kill()
	s.Start()
	awaitRules(t, s)
	direct := openEcho(t, client, "tcp", video4, rig.ByISP)
	visit(t, n, n.Client, "www.video.test", video4, video6)
	makeEdits(t, s, "PUT portals/video/pause?for=300ms")
	awaitPacketsBy(t, packets, rig.BySpare)
	wantReset(t, "the connection that began during the pause", echo(direct))
	must(t, echo(bystander))
	must(t, echo(early))
}

func TestADeviceJoinsAndLeavesARulesClientsByAnEdit(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	parent := n.AddClient("lan")
	s := serveVideo(t, n, withAdmin+"set kids\nsteer video block {\nclients kids\n}")
	child, adult := openEcho(t, n.Client.Host, "tcp", video6, rig.ByISP), openEcho(t, parent.Host, "tcp", video4, rig.ByISP)

	type device struct {
		Addresses []string
		MAC       string
	}
	devices := adminJSON[struct{ Devices []device }](t, s, "GET devices").Devices
	if len(devices) != 2 { // the ISP's router is none of them
		t.Fatalf("got the devices %+v", devices)
	}
	wantEqual(t, "the first device", device{devices[0].Addresses[:2], devices[0].MAC}, device{[]string{n.Client.IPv4, n.Client.IPv6}, n.Client.MAC})

	makeEdits(t, s, "PUT sets/kids/entries/"+n.Client.MAC)
	wantEqual(t, "the child's way", n.Client.Way(video4), rig.Rejected)
	wantReset(t, "the child's connection", echo(child))
	must(t, echo(adult))

	makeEdits(t, s, "PUT portals/video/pause")
	wantEqual(t, "the way to a blocked portal that is paused", n.Client.Way(video4), rig.ByISP)
	makeEdits(t, s, "DELETE portals/video/pause", "DELETE sets/kids/entries/"+n.Client.MAC)
	wantEqual(t, "the child's way", n.Client.Way(video4), rig.ByISP)
}

func TestASinkHasAnEditBeforeItsReply(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	nftLoad(t, "table inet fw {\nset v4 { type ipv4_addr; flags interval; }\n}")
	s := serve(t, editable+patientHold+"nftables tunnel inet fw v4")
	resolve(t, s, "video.test", "203.0.113.1")
	for range 3 {
		makeEdits(t, s, "PUT lists/tunnel/members/office")
		wantNFT(t, "v4", "198.51.100.0/24", "203.0.113.1/32")
		makeEdits(t, s, "DELETE lists/tunnel/members/office")
		wantNFT(t, "v4", "203.0.113.1/32")
	}
}

func TestARecordingFindsTheDomainThatASiteNeeds(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const ads4, quiet4 = "198.51.100.50", "198.51.100.60"
	n := rig.NewNetwork(t)
	n.ISP.NFT("table inet censor { chain in { type filter hook prerouting priority 0; ip daddr " + other4 + " drop; }; }")
	s := serveVideo(t, n, tunnelList+"portal ads ads.test\nsteer ads block\nsteer tunnel spare")
	_, read := startRecording(t, s, "client="+n.Client.IPv4)
	visit(t, n, n.Client, "www.video.test", video4, video6)
	visit(t, n, n.Client, "weather.test", quiet4)
	visit(t, n, n.Client, "x.ads.test", ads4)
	visit(t, n, n.Client, "img.cdn.test", other4)
	wantEqual(t, "the way to the weather", n.Client.Way(quiet4), rig.ByISP)
	wantEqual(t, "the way to the pictures", n.Client.Try("tcp", other4, 200*time.Millisecond), rig.NoReply)
	wantEqual(t, "the domains", read().Domains, []recordedDomain{
		{Domain: "cdn.test", Names: []string{"img.cdn.test"}, Portals: []string{}, Queries: 2, Unanswered: 1, Likely: true},
		{Domain: "weather.test", Names: []string{"weather.test"}, Portals: []string{}, Queries: 2},
		{Domain: "video.test", Names: []string{"www.video.test"}, Portals: []string{"video"}, Queries: 2},
		{Domain: "ads.test", Names: []string{"x.ads.test"}, Portals: []string{"ads"}, Queries: 2, Blocked: true},
	})

	// The device does not ask again.
	makeEdits(t, s, "PUT portals/video/domains/cdn.test")
	wantEqual(t, "the way to the pictures", n.Client.Way(other4), rig.BySpare)
	s.Kill()
	s.Start()
	visit(t, n, n.Client, "js.cdn.test", other6)
	wantEqual(t, "the way after a kill", n.Client.Way(other6), rig.BySpare)
}

func TestARecordedAnswerIsSteeredByAMappedRule(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := n.Serve(patientHold + "exit spare {\ndev tun1\n}\nportal video video.test\n" + tunnelList + "steer tunnel spare {\nmap\n}")
	awaitRules(t, s)
	startRecording(t, s, "client="+n.Client.IPv4)
	visit(t, n, n.Client, "img.cdn.test", other4)
	visit(t, n, n.Client, "shop.test", other6)
	stalled := openEcho(t, n.Client.Host, "tcp", other4, rig.ByISP)

	// The device has the real addresses, and does not ask again.
	makeEdits(t, s, "PUT portals/video/domains/cdn.test", "PUT portals/shop.test", "PUT lists/tunnel/members/shop.test")
	wantEqual(t, "the ways", []rig.Way{n.Client.Way(other4), n.Client.Way(other6)}, []rig.Way{rig.BySpare, rig.BySpare})
	wantReset(t, "the connection that went the old way", echo(stalled))
	wantEqual(t, "the next answer is mapped", isPoolAddress(n.Client.Resolve("img.cdn.test")[0]), true)
}

func TestAnExitsGatewayIsNotListedAsADevice(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	gateway := n.AddClient("lan")
	s := serveVideo(t, n, withAdmin+"exit box {\nvia "+gateway.IPv4+"\n}\nsteer video main box")
	gateway.Way(video4)
	wantText(t, rig.Must(t, "ip", "neighbour"), gateway.MAC)
	devices := s.Do(asAdmin("GET devices")).Body
	wantText(t, devices, n.Client.MAC)
	wantEqual(t, "the gateway is in "+devices, strings.Contains(devices, gateway.MAC), false)
}
