package test

import (
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// wantWay expects new connections over TCP, UDP and ping to go one way.
func wantWay(t *testing.T, from *rig.Host, want rig.Way, addresses ...string) {
	t.Helper()
	protocols := []string{"tcp", "udp", "ping"}
	if want == rig.Rejected {
		protocols = protocols[:1] // the kernel limits the rate of ICMP errors
	}
	for _, address := range addresses {
		for _, protocol := range protocols {
			if got := from.Try(protocol, address, rig.Patience); got != want {
				t.Errorf("%s to %s: got %q, want %q", protocol, address, got, want)
			}
		}
	}
}

// The tests of steering prove nothing unless the network shows each way and each fault.
func TestNetworkOfTheTestsShowsEachWayAndFault(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const v4, v6 = "198.51.100.1", "2001:db8:1::1"
	n := rig.NewNetwork(t)
	client, atISP := n.Client.Host, n.ISP.Count(v4, v6)
	n.Router.NFT(`table inet own { chain leaving { type nat hook postrouting priority srcnat; oifname { "wg0", "tun1" } masquerade; }; }`)
	routeBy := func(tunnel *rig.Tunnel) {
		n.Router.IP("route replace %s dev %[3]s\nroute replace %[2]s dev %[3]s", v4, v6, tunnel.Device)
	}
	for _, tunnel := range []*rig.Tunnel{n.Main, n.Spare} {
		routeBy(tunnel)
		wantWay(t, client, tunnel.Name, v4, v6)
		must(t, client.Download(v6).Receive(1<<20))
		_, err := client.Exchange("udp", v4+":53", rig.Question(fmt.Sprint(tunnel.Name, ".test"), dns.TypeA))
		must(t, err)
		wantEntries(t, "the resolver's names", tunnel.Resolver.Names(), []string{fmt.Sprint(tunnel.Name, ".test.")})
		tunnel.Silence()
		wantEqual(t, "a silent peer", client.Try("tcp", v4, 100*time.Millisecond), rig.NoReply)
		tunnel.Answer()
		wantWay(t, client, tunnel.Name, v4, v6)
	}
	wantEqual(t, "packets at the ISP", atISP(), 0)
	n.Spare.Down()
	wantWay(t, client, rig.ByISP, v4, v6)
	wantEqual(t, "the ISP counts packets", atISP() > 0, true)
	n.Spare.Remove()
	n.Spare.Create()
	routeBy(n.Spare)
	wantWay(t, n.AddClient("lan").Host, rig.BySpare, v4, v6)

	n.Serve("")
	routeBy(n.Main)
	n.Main.MovePeer()
	wantEqual(t, "a peer that has moved", client.Try("tcp", v4, 100*time.Millisecond), rig.NoReply)
	wantEntries(t, "its name", n.Client.Resolve(rig.EndpointName), []string{n.Main.Endpoint})
	n.Main.Remove()
	n.Main.Create()
	n.Main.Dial(rig.EndpointName)
	routeBy(n.Main)
	client.AwaitWay(v4, rig.ByMain)
	n.Router.IP("route replace prohibit %s", v4)
	wantEqual(t, "a ping with no route", client.Try("ping", v4, rig.Patience), rig.Rejected)
}
