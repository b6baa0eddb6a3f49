package test

import (
	"net/netip"
	"testing"

	"github.com/portalset/portalset/internal/api/report"
	"github.com/portalset/portalset/test/rig"
)

func TestExplainShowsTheWholeWayAndTheLiveConnections(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	other := n.AddClient("lan")
	s := n.Serve(steeredVideo + "set bank 198.51.100.10\nset kids 192.168.1.99\nset guests 192.168.1.98\n" +
		"list films {\nportal video\nset bank\n}\nsteer bank block {\nclients kids !guests\n}\nsteer films main" + withAdminToken)
	awaitRules(t, s)
	n.Client.Download(video4) // it is older than the answer, so it keeps the usual way
	visit(t, n, n.Client, "www.video.test", video4, video6)
	must(t, n.Client.Download(video4).Receive(1<<20))
	n.Client.Download(video6)
	n.Client.Download(other4)
	other.Download(video4)

	client := "&client=" + n.Client.IPv4
	got := why(t, s, "https://www.video.test/", client, "&token="+adminSecret)
	wantEqual(t, "the path", got.Path, report.Path{
		Name: "www.video.test", Address: netip.MustParseAddr(video4), Portal: "video", List: "films", Rule: 2, Exit: "main",
	})
	wantEqual(t, "the connections", *got.Connections, report.Connections{Checked: true, ByExit: map[string]int{"main": 2, "direct": 1}, Unanswered: map[string]int{}})
	wantEqual(t, "a set's path", why(t, s, "198.51.100.10").Path.Set, "bank")

	hidden := why(t, s, "www.video.test", client).Connections
	wantEqual(t, "checked without the admin token", hidden.Checked || len(hidden.ByExit) > 0, false)
	wantText(t, hidden.Reason, "admin token")
	wantEqual(t, "checked for a name with no address", why(t, s, "new.video.test", client, "&token="+adminSecret).Connections.Checked, false)

	s.Env = append(s.Env, "PORTALSET_TOKEN="+adminSecret)
	wantText(t, s.Run("explain", "-server", s.HTTPAddr, "-client", other.IPv4, "www.video.test").Output,
		"way: name www.video.test > portal video > list films > rule 2 > exit main\n", "connections: 1 by main\n")

	wantText(t, s.Get("/api/v1/status"), `"bytes":0,"members":["bank"],"client_sets":["kids"],"except_client_sets":["guests"],"map":false`, `"members":["video","bank"]`)
	rig.Eventually(t, "the rule's bytes", func() bool {
		return decode[struct{ Rules []struct{ Bytes int } }](t, s.Get("/api/v1/status")).Rules[1].Bytes >= 1<<20
	})
}
