package test

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// viewOf is a block that answers who.test with address, for the clients of expr.
func viewOf(name, expr, address string) string {
	return rig.Block(".", "metadata", "view "+name+" {\nexpr "+expr+"\n}", "portalset", "hosts {\n"+address+" who.test\n}")
}

func TestViewExampleChoosesByTheClientsSets(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, rig.Config{
		Corefile: onLoopback(fencedBlock(t, "reference/sets.md", "corefile", 1)), Files: map[string]string{"office.txt": "127.0.1.0/24"},
	})
	s.Upstream.Set("wiki.example.org", "203.0.113.5")
	wantAnswer(t, s.AskAs(clientAt("127.0.1.7"), "wiki.example.org", dns.TypeA), "192.168.1.10")
	wantAnswer(t, s.AskAs(clientAt("127.0.2.7"), "wiki.example.org", dns.TypeA), "203.0.113.5")
	s.WaitLog("127.0.2.7 wiki.example.org. portals=example.org sets=")

	s.WriteFile("office.txt", "127.0.2.0/24")
	awaitAnswer(t, s, clientAt("127.0.2.7"), "wiki.example.org", "192.168.1.10")
}

func TestAViewChoosesByAGroupMap(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, rig.Config{
		Corefile: viewOf("first", "metadata('portalset/group/floors') == 'first'", "192.0.2.1") +
			viewOf("ground", "metadata('portalset/group/floors') == 'ground'", "192.0.2.2") + rig.Corefile("pools ippool.conf"),
		Files: map[string]string{"ippool.conf": "group-map in role = ipf name = floors group = ground { 127.0.1.0/24; 127.0.1.128/25, group = first; };"},
	})
	s.Upstream.Set("who.test", "192.0.2.3")
	for client, want := range map[string]string{"127.0.1.200": "192.0.2.1", "127.0.1.7": "192.0.2.2", "127.0.2.7": "192.0.2.3"} {
		wantAnswer(t, s.AskAs(clientAt(client), "who.test", dns.TypeA), want)
	}
}

func TestTheLogNamesPortalsAndSets(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"portal cdn www.video.test video.test\nset wide 127.0.0.0/8\nset near 127.0.0.2\nset far 10.0.0.0/8\nflood 1 1h",
		"metadata", `log . "<{/portalset/portals} {/portalset/client_sets}>"`, "rewrite name www.video.test other.test")
	s.AskAs(clientAt("127.0.0.2"), "WWW.Video.test", dns.TypeA)
	s.WaitLog("<cdn,video.test near,wide>")
	for range 2 {
		s.AskAs(clientAt("127.0.0.2"), "video.test", dns.TypeA)
	}
	s.WaitLog("<cdn,video.test flooders,near,wide>")
}
