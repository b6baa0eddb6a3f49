package test

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/routerostest"
	"github.com/portalset/portalset/test/rig"
)

// mikroTikServer prepares the walk-through's Corefile that has the sink, with
// the test's addresses in place of those given.
func mikroTikServer(t *testing.T, sink string, addresses ...string) *rig.Server {
	t.Helper()
	for _, block := range corefileBlock.FindAllStringSubmatch(repositoryFile(t, "docs/guides/mikrotik.md"), -1) {
		if strings.Contains(block[1], sink+" video") {
			s := rig.New(t, rig.Config{Corefile: strings.NewReplacer(addresses...).Replace(onLoopback(block[1]))})
			s.Upstream.Set("www.example.org", "203.0.113.5", "2001:db8::5")
			return s
		}
	}
	t.Fatalf("no Corefile has %s", sink)
	return nil
}

func TestMikroTikWalkthroughByBGP(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	bird := startPeer(t, 0, toUs+"passive;")
	s := mikroTikServer(t, "bgp", "192.168.88.1", "192.0.2.2")
	s.Start()
	wantAnswer(t, s.Ask("www.example.org", dns.TypeAAAA))
	wantAnswer(t, s.Ask("www.example.org", dns.TypeA), "203.0.113.5")
	awaitBirdRoutes(t, bird, "203.0.113.5/32")
}

func TestMikroTikWalkthroughByREST(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	router := routerostest.Start(t, true)
	s := mikroTikServer(t, "routeros", "https://192.168.88.1", router.URL)
	s.Env = append(s.Env, "ROUTER_PASSWORD="+routerostest.Password)
	trustRouter(s, router)
	s.Start()
	wantAnswer(t, s.Ask("www.example.org", dns.TypeAAAA))
	wantAnswer(t, s.Ask("www.example.org", dns.TypeA), "203.0.113.5")
	awaitAddressList(t, router, "203.0.113.5 portalset")
}
