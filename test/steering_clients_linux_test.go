package test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

func TestSteeringChoosesClientsByAddressSetMACAndInterface(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.AddLAN("kids", 2)
	first, second, child := n.Client, n.AddClient("lan"), n.AddClient("kids")
	s := serveVideo(t, n, "steer video main")
	const isp, main = rig.ByISP, rig.ByMain
	for clients, want := range map[string]struct{ first, second, child, router rig.Way }{
		first.IPv4 + " " + first.IPv6: {main, isp, isp, isp},
		"192.168.1.0/24 fd00:1::/64":  {main, main, isp, isp},
		second.MAC:                    {isp, main, isp, isp},
		"!" + second.MAC:              {main, isp, main, main},
		"dev:kids":                    {isp, isp, main, isp},
		"!dev:kids":                   {main, main, isp, main},
		"dev:lan !" + first.MAC:       {isp, main, isp, isp},
		"mixed":                       {main, isp, main, isp},
		"!mixed":                      {isp, main, isp, main},
		"nobody":                      {isp, isp, isp, isp},
		"dev:absent " + child.MAC:     {isp, isp, main, isp},
	} {
		sets := fmt.Sprintf("set mixed %s %s %s\nset nobody\n", first.MAC, child.IPv4, child.IPv6)
		reloadVideo(s, sets+"steer video main {\nclients "+clients+"\n}")
		for who, c := range map[string]struct {
			*rig.Host
			want rig.Way
		}{"first": {first.Host, want.first}, "second": {second.Host, want.second}, "child": {child.Host, want.child}, "router": {n.Router, want.router}} {
			for _, address := range []string{video4, video6} {
				rig.Eventually(t, fmt.Sprintf("clients %s: %s to reach %s by %s", clients, who, address, c.want), func() bool { return c.Way(address) == c.want })
			}
		}
	}
}

func TestSteeringFollowsAFileOfMACAddresses(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	second := n.AddClient("lan")
	s := n.NewServer(rig.Config{
		Corefile: rig.RouterCorefile(steeredVideo + "set phones {\nfrom phones.txt\n}\nsteer video block {\nclients phones\n}\nsteer video spare"),
		Files:    map[string]string{"phones.txt": "\ufeff02-00-5E-10-01-02 # the first client\r\n"},
	})
	s.Start()
	visit(t, n, n.Client, "video.test", video4, video6)
	wantWay(t, n.Client.Host, rig.Rejected, video4, video6)
	wantWay(t, second.Host, rig.BySpare, video4, video6)

	s.WriteFile("phones.txt", second.MAC)
	second.AwaitWay(video4, rig.Rejected)
	wantWay(t, n.Client.Host, rig.BySpare, video4, video6)
}

func TestSteeringTakesTheFirstRuleAndSparesLocalNetworks(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const spared, stranger = "203.0.113.77", "203.0.113.78"
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, `set wide 198.51.100.0/24
		portal chat chat.test {
			group talk
		}
		never `+spared+`
		steer talk direct
		steer wide spare
		steer video main
		steer * block`)
	client := n.Client.Host
	visit(t, n, n.Client, "chat.test", other4, other6)
	wantWay(t, client, rig.BySpare, video4) // the wider prefix stands first
	wantWay(t, client, rig.ByMain, video6)
	wantWay(t, client, rig.ByISP, other4, other6, spared, rig.ISPResolver)
	wantWay(t, client, rig.Rejected, stranger, "2001:db8:3::1")
	wantWay(t, n.Router, rig.Rejected, stranger)

	// A route makes a network local, unless it is one of the two halves by which tunnels take everything.
	n.Router.IP("route add 128.0.0.0/1 via 192.0.2.1\nroute add %s via 192.0.2.1", stranger)
	client.AwaitWay(stranger, rig.ByISP)
	wantWay(t, client, rig.Rejected, "203.0.113.79")

	// A connection from outside gets its replies, whatever the rules say of its source.
	n.ISP.IP("address add 203.0.113.80/32 dev lo\nroute replace 192.0.2.2 dev customer src 203.0.113.80")
	_, err := n.ISP.Exchange("tcp", "192.0.2.2:53", rig.Question("chat.test", dns.TypeA))
	must(t, err)
	s.Stop()
}

func TestSteeringByAGatewayAndWithAnotherMasquerade(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Router.IP("address add 192.0.2.7/24 dev wan")
	const uplink = "exit uplink {\nvia 192.0.2.1 2001:db8:ffff::1\n%s\n}\nsteer video uplink"
	s := serveVideo(t, n, fmt.Sprintf(uplink, ""))
	for option, want := range map[string][2]string{
		"masquerade on":        {"192.0.2.2", "2001:db8:ffff::2"},
		"masquerade off":       {n.Client.IPv4, n.Client.IPv6},
		"masquerade 192.0.2.7": {"192.0.2.7", "2001:db8:ffff::2"},
	} {
		reloadVideo(s, fmt.Sprintf(uplink, option))
		for i, address := range []string{video4, video6} {
			rig.Eventually(t, option+" to show "+want[i], func() bool {
				conn, err := n.Client.Connect("tcp", address, rig.EchoPort, rig.Patience)
				must(t, err)
				defer conn.Close()
				return conn.SeenAs == want[i]
			})
		}
	}
	reloadVideo(s, "exit uplink {\nvia 192.0.2.1\n}\nsteer video uplink direct")
	n.Client.AwaitWay(video6, rig.Rejected)
	wantWay(t, n.Client.Host, rig.ByISP, video4)
}

func TestSteeringProbesByPingAndByTCP(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	exits := map[string]string{"ping4": other4, "ping6": other6, "tcp": other4 + ":443", "either": other4 + ":81 " + other6}
	options := "exit closed {\ndev wg0\nprobe " + other4 + ":81\n}\n"
	for name, probes := range exits {
		options += fmt.Sprintf("exit %s {\ndev tun1\nprobe %s\n}\n", name, probes)
	}
	atISP := n.ISP.Count(other4, other6)
	s := n.Serve(options)
	// Three rounds have passed once the exit with the closed port is down.
	s.WaitLog("exit closed is down: its probes get no reply")
	n.Spare.Down()
	for name := range exits {
		awaitLogCount(t, s, "exit "+name+` is down: the device "tun1" is down`, 1)
	}
	n.Spare.Up()
	for name := range exits {
		awaitLogCount(t, s, "exit "+name+" is up: it answers its probes", 1)
	}
	awaitLogCount(t, s, "exit closed is", 1)
	wantEqual(t, "probes at the ISP", atISP(), 0)
}

func TestSteeringWarnsOfAMissingClientDevice(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	const rules = "steer * block {\nclients dev:kids !dev:lan\n}\nintercept dev:vlan3O"
	s := n.Serve(rules)
	warning := func(option, device string) string {
		before, _, _ := strings.Cut(s.ReadFile("Corefile"), "dev:"+device)
		return fmt.Sprintf("Corefile:%d: %s: there is no device %q", strings.Count(before, "\n")+1, option, device)
	}
	awaitLogCount(t, s, warning("clients", "kids"), 1)
	awaitLogCount(t, s, warning("intercept", "vlan3O"), 1)

	n.AddLAN("kids", 2)
	n.AddClient("kids").AwaitWay(other4, rig.Rejected)
	s.Reload(rig.BySignal, rig.RouterCorefile(rules))
	awaitLogCount(t, s, warning("intercept", "vlan3O"), 2)
	awaitLogCount(t, s, "there is no device", 3)
}
