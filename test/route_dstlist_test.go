package test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func TestARouteFollowsItsDstListWithoutAGap(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	addTunnel(t, "tun0", 0)
	addTunnel(t, "tun1", 1)
	uplinks := func(hosts string) string { return "pool all/dstlist (name uplinks;) {" + hosts + "};" }
	const options = "set far 192.0.2.0/24 2001:db8:2::/48 10.9.0.3\nroute far {\ndstlist uplinks\n}\n"
	s := servePools(t, uplinks("10.9.0.2; 10.9.0.3; fd00::2; fd00:1::2;"), options)
	awaitRoutes(t, 1, "nexthop via 10.9.0.2", "nexthop via 10.9.0.3", "nexthop via fd00::2", "nexthop via fd00:1::2")
	wantList(t, s, "far", "192.0.2.0/24", "2001:db8:2::/48") // less its own next hop

	monitor := rig.Spawn(t, exec.Command("ip", "-o", "monitor", "route"))
	mark := func(prefix string) {
		rig.Eventually(t, "the monitor", func() bool {
			shell(t, "ip route add "+prefix+" dev lo; ip route del "+prefix)
			return strings.Contains(monitor.Logs(), prefix)
		})
	}
	mark("10.1.0.0/16")
	s.WriteFile("ippool.conf", uplinks("tun0:169.254.0.1; tun1:169.254.0.1; tun1:fe80::1;"))
	awaitRoutes(t, 2, "nexthop via 169.254.0.1 dev tun0", "nexthop via 169.254.0.1 dev tun1")
	awaitRoutes(t, 1, "via fe80::1 dev tun1", "10.9.0.3")

	s.WriteFile("ippool.conf", uplinks(";"))
	awaitSource(t, s, "ippool.conf", 0)
	awaitRoutes(t, 2, "nexthop via 169.254.0.1 dev tun1")

	s.WriteFile("ippool.conf", uplinks("10.9.1.2; fd00::2;"))
	awaitRoutes(t, 2, "via 10.9.1.2 dev tun1")
	s.Reload(rig.BySignal, rig.Corefile(usePools+"keep 1h\n"+options))
	s.WriteFile("ippool.conf", uplinks("10.9.0.3; 10.9.1.3; fd00::2;"))
	awaitRoutes(t, 1, "nexthop via 10.9.0.3", "nexthop via 10.9.1.3")
	awaitHeld(t, ourRoutes, "192.0.2.0/24", "2001:db8:2::/48")
	mark("10.2.0.0/16")
	for _, zone := range ourRoutes(t) {
		wantEqual(t, "removals of "+zone, strings.Count(monitor.Logs(), "Deleted "+zone), 0)
	}
}

func TestThePoolsPageGivesAMultipathRoute(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	addTunnel(t, "wan0", 0)
	addTunnel(t, "wan1", 1)
	shell(t, "ip address add 192.0.2.2/24 dev wan0; ip address add 198.51.100.2/24 dev wan1")
	rig.Start(t, rig.Config{
		Corefile: pageExample(t, "reference/sets", "route branches"), Files: map[string]string{"ippool.conf": pageBlock(t, "reference/sets", "# ippool.conf")},
	})
	awaitRoutes(t, 2, "nexthop via 192.0.2.1 dev wan0", "nexthop via 198.51.100.1 dev wan1")
}
