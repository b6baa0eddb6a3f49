package test

import (
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const besideGuide = "guides/beside-a-router.md"

// setUpBeside follows the guide's commands, on the router and on a machine of one interface.
func setUpBeside(t *testing.T) (n *rig.Network, box *rig.Device) {
	t.Helper()
	n = newMappingNetwork(t)
	box = n.AddClient("lan")
	box.Run(fencedBlock(t, besideGuide, "sh", 0))
	n.Router.Run(fencedBlock(t, besideGuide, "sh", 1))
	runPostUp(t, n)
	n.Router.NFT(`table inet firewall { chain leaving { type nat hook postrouting priority srcnat; oifname { "wg0", "tun1" } masquerade; }; }`)
	n.Client.Resolver = box.IPv4 + ":53"
	return n, box
}

// runPostUp does with the guide's lines what wg-quick does when the tunnel has come up.
func runPostUp(t *testing.T, n *rig.Network) {
	t.Helper()
	for line := range strings.Lines(fencedBlock(t, besideGuide, "ini", 0)) {
		if command, found := strings.CutPrefix(line, "PostUp = "); found {
			n.Router.Run(strings.ReplaceAll(command, "%i", n.Main.Device))
		}
	}
}

func startOn(t *testing.T, n *rig.Network, box *rig.Device, corefile string) *rig.Server {
	t.Helper()
	s := n.NewServer(rig.Config{Corefile: corefile})
	must(t, box.Do(func() error { s.Start(); return nil }))
	return s
}

func TestGuideGivesAPlainRouterExactRoutes(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n, box := setUpBeside(t)
	corefile := strings.NewReplacer("tls://9.9.9.9", "{$UPSTREAM}", "portalset {\n", "portalset {\n"+patientHold).Replace(fencedBlock(t, besideGuide, "corefile", 0))
	s := startOn(t, n, box, corefile)
	given := visitMapped(t, n, n.Client, "www.example.org", video4, video6)
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4, video6)
	visit(t, n, n.Client, "elsewhere.test", video4, video6)
	wantWay(t, n.Client.Host, rig.ByISP, video4, video6)
	must(t, n.Client.Download(given[0]).Receive(1<<20))

	command, output, _ := strings.Cut(fencedBlock(t, besideGuide, "console", 0), "\n")
	must(t, box.Do(func() error {
		wantText(t, s.Run(strings.Fields(command)[2:]...).Output, output)
		wantEqual(t, "check has a warning", strings.Contains(strings.ToLower(s.Run("check", "-conf", "Corefile").Output), "warning"), false)
		return nil
	}))

	leaked := n.ISP.Count(video4, video6)
	n.Main.Down()
	wantWay(t, n.Client.Host, rig.Rejected, given...)
	wantEqual(t, "packets at the ISP", leaked(), 0)

	n.Main.Remove()
	n.Main.Create()
	n.Main.Dial(n.Main.Endpoint)
	runPostUp(t, n)
	for _, address := range given {
		n.Client.AwaitWay(address, rig.ByMain)
	}
}

func wantThreeSitesApartBeside(t *testing.T, names int) {
	n, box := setUpBeside(t)
	shareAddresses(n)
	box.IP("address add 192.168.1.5/24 dev eth0\naddress add fd00:1::5/64 dev eth0 preferred_lft 0")
	n.Router.IP("rule add from 192.168.1.5 table 101\nroute add default dev tun1 table 101\nroute add ::/0 dev tun1 table 101")
	n.Router.Run("ip -6 rule add from fd00:1::5 table 101")
	const exits = "exit main {\nvia 192.168.1.1 fd00:1::1\nmasquerade 192.168.1.4 fd00:1::4\n}\nexit spare {\nvia 192.168.1.1 fd00:1::1\nmasquerade 192.168.1.5 fd00:1::5\n}\n"
	startOn(t, n, box, rig.RouterCorefile(exits+threeSites+mapThree, "cache"))
	astray, all := countAstray(n.Client, names)
	wantEqual(t, "connections that went astray, of all", [2]int{astray, all}, [2]int{0, 18 * names})
}

func TestThreeSitesGoThreeWaysBesideAPlainRouter(t *testing.T) {
	if rig.InNamespace(t) {
		wantThreeSitesApartBeside(t, 20)
	}
}

func TestThreeSitesOnAThousandAddressesGoThreeWaysBesideAPlainRouter(t *testing.T) {
	testenv.Large(t)
	if rig.InNamespace(t) {
		wantThreeSitesApartBeside(t, 1000)
	}
}
