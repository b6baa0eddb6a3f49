package test

import (
	"io"
	"slices"
	"testing"
	"time"

	"github.com/portalset/portalset/test/rig"
)

// everythingByMain has no mention of the endpoint but what a test puts in.
func everythingByMain(more string) string {
	return patientHold + "exit main {\ndev wg0\nresolver " + rig.MainResolver + "\n" + more + "\n}\nsteer * main"
}

func TestSteeringEverythingLetsItsOwnTunnelComeUpByName(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	leaked := n.ISP.Count(video4, video6)
	n.Main.Remove()
	s := n.Serve(everythingByMain("endpoint " + rig.EndpointName))
	comeUp := func() {
		t.Helper()
		n.Client.AwaitWay(video4, rig.Rejected)
		n.Main.Create()
		n.Main.Dial(rig.EndpointName)
		n.Client.AwaitWay(video4, rig.ByMain)
		visit(t, n, n.Client, "www.video.test", video4, video6)
		wantWay(t, n.Client.Host, rig.ByMain, video4, video6)
		wantWay(t, n.Router, rig.ByMain, video4, video6)
	}
	awaitExit(t, s, "main", "wg0")
	awaitRules(t, s)
	comeUp()

	// The rules of the last run are still in the kernel, and know only the old address.
	s.Stop()
	n.Main.Remove()
	n.Main.MovePeer()
	s.Start()
	comeUp()

	wantEqual(t, "packets at the ISP", leaked(), 0)
	wantEqual(t, "the ISP was asked for the site", slices.Contains(n.ISP.Resolver.Names(), "www.video.test."), false)
}

func TestSteeringEverythingFollowsTheEndpointOfAWireGuardDevice(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Serve(everythingByMain(""))
	n.Client.AwaitWay(video4, rig.ByMain)
	n.Main.MovePeer()
	n.Main.Dial(n.Main.Endpoint)
	n.Client.AwaitWay(video6, rig.ByMain)
}

func TestSteeringByAnIPv4OnlyTunnelLeaksNoIPv6(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Main.RemoveIPv6()
	leaked := n.ISP.Count(video6)
	s := serveVideo(t, n, "steer video main spare direct")
	wantRejected := func() {
		t.Helper()
		for _, from := range []*rig.Host{n.Client.Host, n.Router} {
			wantWay(t, from, rig.ByMain, video4)
			// A browser tries many at once, and ICMP errors would reach only the first few.
			for range 20 {
				wantWay(t, from, rig.Rejected, video6)
			}
			for _, protocol := range []string{"udp", "ping"} {
				if way := from.Try(protocol, video6, time.Second/4); way != rig.Rejected && way != rig.NoReply {
					t.Errorf("%s by IPv6: got %q", protocol, way)
				}
			}
		}
	}
	wantRejected()
	wantWay(t, n.Client.Host, rig.ByISP, other6)
	reloadVideo(s, "steer * main")
	n.Client.AwaitWay(other4, rig.ByMain)
	wantRejected()
	wantEqual(t, "packets at the ISP", leaked(), 0)
}

func TestSteeringWorksWithStrictReversePathFiltering(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	for _, device := range []string{"all", "default", "lan", "wan", "wg0", "tun1"} {
		n.Router.Sysctl("ipv4.conf." + device + ".rp_filter=1")
	}
	serveVideo(t, n, "steer video spare main")
	wantWays := func(way rig.Way) {
		t.Helper()
		n.Client.AwaitWay(video4, way)
		wantWay(t, n.Client.Host, way, video4, video6)
		wantWay(t, n.Router, way, video4, video6)
	}
	wantWays(rig.BySpare)
	n.Spare.Remove()
	wantWays(rig.ByMain)
	n.Spare.Create() // which is strict again
	wantWays(rig.BySpare)
	wantEqual(t, "the other devices", n.Router.Run("cd /proc/sys/net/ipv4/conf; cat all/rp_filter lan/rp_filter wan/rp_filter"), "1\n1\n1\n")
}

func TestSteeringCarriesLargeTransfersThroughAnMTUOf1280(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Main.SetMTU(1280)
	// The spare's far end keeps 1500, and the link loses its full packets without a word.
	// Offloads would hide their size, and an ICMP error would help the client.
	n.Router.IP("link set dev tun1 mtu 1280")
	n.Spare.IP("link set dev far gso_max_segs 1")
	n.Client.IP("link set dev eth0 gso_max_segs 1")
	n.Client.NFT(`table inet deaf { chain arriving { type filter hook input priority 0
		icmp type destination-unreachable drop; icmpv6 type packet-too-big drop; }; }`)
	serveVideo(t, n, "portal music music.test\nsteer video main\nsteer music spare")
	visit(t, n, n.Client, "www.music.test", other4, other6)
	for address, way := range map[string]rig.Way{video4: rig.ByMain, video6: rig.ByMain, other4: rig.BySpare, other6: rig.BySpare} {
		download := n.Client.Download(address)
		wantEqual(t, "the way to "+address, download.Way, way)
		must(t, download.Receive(10<<20))

		upload, err := n.Client.Connect("tcp", address, rig.EchoPort, rig.Patience)
		must(t, err)
		go func() { _, _ = io.CopyN(upload, download, 1<<20) }()
		must(t, upload.Receive(1<<20))
		_ = upload.Close()
	}
}

// otherMarks sets bits before and after portalset's chains, in the packet and in the
// connection, and drops a packet that has lost one or gained another.
const otherMarks = `table inet other {
	chain early {
		type filter hook prerouting priority -190
		ct state new ct mark set ct mark | 0x00010000
		meta mark set meta mark | 0x80000100
	}
	chain late {
		type filter hook prerouting priority 50
		meta mark set meta mark | 0x00000001
	}
	chain check {
		type filter hook forward priority 50
		meta mark & 0x80ffffff == 0x80000101 ct mark & 0x80ffffff == 0x00010000 accept
		counter drop
	}
}`

func TestSteeringLeavesTheMarkBitsOfAnotherTable(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Router.NFT(otherMarks)
	// The other table's own routing rule must still match, for what portalset leaves alone.
	n.Router.IP("rule add priority 1001 fwmark 0x100/0x3f00 to 198.51.100.99 prohibit")
	serveVideo(t, n, "steer video main spare")
	wantWay(t, n.Client.Host, rig.ByMain, video4, video6)
	wantWay(t, n.Client.Host, rig.ByISP, other4, other6)
	wantWay(t, n.Client.Host, rig.Rejected, "198.51.100.99")
	must(t, n.Client.Download(video4).Receive(1<<20))
	wantText(t, n.Router.NFT("list chain inet other check"), "packets 0 ")
}
