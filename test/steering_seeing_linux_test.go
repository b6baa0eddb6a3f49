package test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// wantOutcome expects explain's outcome, followed by the list and exit of its rule.
func wantOutcome(t *testing.T, s *rig.Server, query, want string) {
	t.Helper()
	wantEqual(t, "explain "+query, outcomeOf(t, s, query), want)
}

func outcomeOf(t *testing.T, s *rig.Server, query string) string {
	t.Helper()
	body := s.Get("/api/v1/explain?q=" + query)
	wantText(t, body, `"steered":`)
	got := decode[struct {
		Outcome string
		Steered *struct{ List, Exit string }
	}](t, body)
	if got.Steered == nil {
		return got.Outcome
	}
	return got.Outcome + ": " + got.Steered.List + " " + got.Steered.Exit
}

func TestExplainSaysWhatTheRulesDo(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.AddLAN("kids", 2)
	laptop, tablet := n.AddClient("lan"), n.AddClient("kids")
	n.Main.RemoveIPv6()
	s := serveVideo(t, n, `set bank 198.51.100.10
		portal music music.test {
			zones 198.51.100.20/32
		}
		never 198.51.100.30
		steer bank direct
		steer video main {
			clients !`+laptop.MAC+` !dev:kids
		}
		steer * block {
			clients dev:kids
		}`)
	laptop.Resolve("www.video.test") // so the router knows its MAC address
	for _, c := range []struct {
		from    *rig.Device
		address string
		way     rig.Way
		outcome string
	}{
		{n.Client, video4, rig.ByMain, "routed: video main"},
		{n.Client, video6, rig.Rejected, "blocked: video main"},
		{n.Client, "198.51.100.10", rig.ByISP, "not routed: bank direct"},
		{n.Client, "198.51.100.20", rig.ByISP, "not routed"},
		{laptop, video4, rig.ByISP, "not routed"},
		{tablet, video4, rig.Rejected, "blocked: * block"},
		{tablet, other6, rig.Rejected, "blocked: * block"},
		{tablet, "198.51.100.10", rig.ByISP, "not routed: bank direct"},
		{tablet, "198.51.100.30", rig.ByISP, "not routed"},
	} {
		wantWay(t, c.from.Host, c.way, c.address)
		wantOutcome(t, s, c.address+"&client="+c.from.IPv4, c.outcome)
	}
	for query, outcome := range map[string]string{
		"www.video.test":                         "routed: video main",
		"198.51.100.0/29":                        "routed: video main",
		"new.video.test":                         "unknown: video main",
		"new.video.test&client=" + tablet.IPv6:   "unknown: * block",
		"new.music.test":                         "unknown",
		"elsewhere.test":                         "not routed",
		"elsewhere.test&client=" + tablet.IPv4:   "blocked: * block",
		n.Client.IPv4 + "&client=" + tablet.IPv4: "not routed",
	} {
		wantOutcome(t, s, query, outcome)
	}
	wantStatus(t, s, rig.Request{Path: "/api/v1/explain?q=video.test&client=192.168.1.0/24"}, http.StatusBadRequest)

	command := func(args ...string) string {
		return s.Run(append([]string{"explain", "-server", s.HTTPAddr}, args...)...).Output
	}
	wantText(t, command("www.video.test"), "www.video.test is routed by the exit main (steer video)\n", "  "+video6+" is blocked (steer video): ")
	wantText(t, command("-client", tablet.IPv4, video4), video4+" is blocked (steer *)")
	wantText(t, command("198.51.100.20"), "is not routed: a list has it, but no rule steers it")
	wantText(t, s.Run("explain", "-conf", "Corefile", "198.51.100.10", "video.test").Output, "goes direct (steer bank)", "likely main (steer video)")

	n.Main.Down()
	n.Client.AwaitWay(video4, rig.Rejected)
	awaitExit(t, s, "main", "wg0")
	wantOutcome(t, s, video4, "blocked: video block")
}

func TestExplainKnowsEndpointsAndAdmitsWhatItCannotJudge(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := n.Serve("exit main {\ndev wg0\nendpoint " + rig.EndpointName + " 203.0.113.99\n}\nset bank " + video4 +
		"\nsteer bank direct\nsteer * block {\nclients dev:kids " + n.Client.MAC + " !192.168.1.50\n}\nsteer * main")
	awaitRules(t, s)
	wantWay(t, n.Client.Host, rig.Rejected, other4) // so the router knows its MAC address
	for query, outcome := range map[string]string{
		rig.EndpointName:                     "not routed",
		other4:                               "routed: * main",
		other4 + "&client=" + n.Client.IPv4:  "blocked: * block",
		other4 + "&client=192.168.1.50":      "routed: * main",
		other4 + "&client=192.168.1.51":      "unknown",
		video4 + "&client=192.168.1.51":      "not routed: bank direct",
		"elsewhere.test&client=192.168.1.51": "unknown",
	} {
		wantOutcome(t, s, query, outcome)
	}
	const endpoint = " is not routed: it is the endpoint of a tunnel"
	offline := s.Run("explain", "-conf", "Corefile", "-client", n.Client.IPv4, rig.EndpointName, "203.0.113.99", other4).Output
	wantText(t, offline, "no learned addresses", rig.EndpointName+endpoint, "203.0.113.99"+endpoint, other4+" has an unknown way: steer *, in line ")
}

func TestExplainCountsOnlyASinkThatIsUpAndHasTheAddress(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const portals = "set video 198.51.100.1 2001:db8:1::1\nset music 198.51.100.20\n"
	s := serve(t, portals)
	wantOutcome(t, s, "198.51.100.20", "routed")
	wantOutcome(t, s, other4, "not routed")

	s.Reload(rig.BySignal, rig.Corefile(portals+"nftables video inet own only4\nfile music text Corefile/list.txt"))
	rig.Eventually(t, "the sink", func() bool { return outcomeOf(t, s, video4) == "routed" })
	wantOutcome(t, s, video6, "not routed")
	wantOutcome(t, s, "198.51.100.20", "not routed")
	wantText(t, s.Get("/api/v1/explain?q=198.51.100.20"), `"routed":true,`, "no sink that is up")
	wantText(t, s.Run("explain", "-server", s.HTTPAddr, video4).Output, "is routed by the sink nftables:")
}

func TestStatusAndMetricsFollowExitsAndTraffic(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const size = 4 << 20
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, "steer video main spare")
	awaitExit(t, s, "main", "")
	wantText(t, s.Get("/api/v1/status"), `"steering":{"enabled":true,"up":true,"error":""}`, `{"name":"main","up":true,"error":""}`,
		`"rules":[{"list":"video","exits":["main","spare"],"exit":"main","some_clients":false,`)
	wantEqual(t, "steering_up", s.Metric("steering_up"), 1)

	download := n.Client.Download(video6)
	must(t, download.Receive(size))
	must(t, download.Close())
	counted := func() float64 { return s.Metric("steered_bytes_total", "list=video", "exit=main") }
	rig.Eventually(t, "the download to be counted", func() bool { return counted() >= size })
	wantEqual(t, "it is counted once", counted() < 1.5*size, true)
	wantEqual(t, "bytes by the spare", s.Metric("steered_bytes_total", "exit=spare"), 0)

	n.Main.Down()
	awaitExit(t, s, "main", "wg0")
	awaitMetric(t, s, 0, "exit_up", "exit=main")
	wantEqual(t, "exit_up of the spare", s.Metric("exit_up", "exit=spare"), 1)
	awaitWarning(t, s, "wg0")
	wantText(t, s.Get("/api/v1/status"), `"exit":"spare"`)
	reloadVideo(s, "steer video main direct")
	n.Client.AwaitWay(video4, rig.ByISP)
	wantEqual(t, "the count outlives a change of exit and a reload", counted() >= size, true)

	s.Reload(rig.BySignal, rig.RouterCorefile(video))
	rig.Eventually(t, "the exits to go", func() bool { return strings.Contains(s.Get("/api/v1/status"), `"exits":[],"rules":[]`) })
}

func TestPageShowsExitsRulesAndAClientsWay(t *testing.T) {
	if testenv.Race {
		t.Skip("the race detector sees neither the browser nor the server")
	}
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, "portal music music.test\nsteer * block {\nclients 192.168.1.99 fd00:1::99\n}\nsteer video main spare\nsteer music main")
	s.Browse(t, "steering", func(_, _ string) { n.Main.Down() })
}
