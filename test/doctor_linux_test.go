package test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/api/doctor"
	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const (
	lanOnly   = "acl {\nallow net 127.0.0.0/8 192.168.0.0/16 ::1/128 fd00::/8\nblock\n}"
	soundRule = "steer video main spare\n"
)

// soundRouter serves these options to the LAN alone, and has the client learn video4 and video6.
func soundRouter(t *testing.T, n *rig.Network, options string, plugins ...string) *rig.Server {
	t.Helper()
	s := n.Serve(steeredVideo+options, append(plugins, lanOnly)...)
	visit(t, n, n.Client, "www.video.test", video4, video6)
	return s
}

func reloadRouter(s *rig.Server, options string) {
	s.Reload(rig.BySignal, rig.RouterCorefile(steeredVideo+options, lanOnly))
}

// runCure runs the command that a finding's cure shows.
func runCure(t *testing.T, n *rig.Network, f doctor.Finding) {
	t.Helper()
	wantEqual(t, "the cure's command", codeIn(t, f, strings.Fields(f.Command + " none")[0]), f.Command)
	n.Router.Run(f.Command)
}

func TestDoctorFindsNothingOnASoundRouterAndAsksOnlyItsResolvers(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := soundRouter(t, n, soundRule+withAdminToken)
	n.Client.Download(video6) // it has asked by IPv4 alone
	var counts []func() int
	for _, site := range n.Sites() {
		counts = append(counts, site.Count(video4, "93.184.215.14", "198.41.0.4", "2606:2800:21f::14"))
	}
	awaitSound(t, s, "clock", "rules", "forwarding", "default-route", "exits", "routing", "firewall", "endpoints",
		"open-resolver", "sinks", "clouds", "ipv6", "store", "devices", "resolvers", "loop")
	for _, count := range counts {
		wantEqual(t, "packets to the addresses that the doctor imagines", count(), 0)
	}
	wantEqual(t, "exit status", s.Run("doctor", "-server", s.HTTPAddr).Code, 0)
}

func TestDoctorCuresForwardingAndRoutes(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := soundRouter(t, n, soundRule)
	for setting, address := range map[string]string{"ipv4.ip_forward=0": video4, "ipv4.conf.lan.forwarding=0": video4, "ipv6.conf.all.forwarding=0": video6} {
		n.Router.Sysctl(setting)
		runCure(t, n, awaitFault(t, s, "forwarding", "forwarding is off"))
		awaitSound(t, s, "forwarding")
		n.Client.AwaitWay(address, rig.ByMain)
	}
	for _, routes := range []string{
		"ip route add 0.0.0.0/1 dev tun1; ip route add 128.0.0.0/1 dev tun1",
		"ip route add default dev tun1 table 51820; ip rule add table main suppress_prefixlength 0 priority 1000; ip rule add not fwmark 51820 table 51820 priority 1001; ip route add 203.0.113.9 via 192.0.2.1",
		"ip -6 route add default dev tun1 metric 1",
	} {
		n.Router.Run(routes)
		runCure(t, n, awaitFault(t, s, "default-route", "tun1", "spare"))
		awaitSound(t, s, "default-route")
		wantWay(t, n.Client.Host, rig.ByISP, other4, other6)
	}
	n.Router.IP("rule add from 192.168.1.0/24 table main priority 50")
	cure := codeIn(t, awaitFault(t, s, "routing", "table 254"), "ip rule delete")
	n.Router.Run(strings.Replace(cure, "NUMBER", "50", 1))
	awaitSound(t, s, "routing")
}

func TestDoctorFindsAnExitThatIsDown(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := soundRouter(t, n, soundRule)
	n.Spare.Down()
	runCure(t, n, awaitFault(t, s, "exits", "spare", "is down"))
	awaitSound(t, s, "exits")

	// This device stands for OpenVPN's, which cannot be asked for its server.
	n.Router.IP("tuntap add dev tun7 mode tun")
	reloadRouter(s, soundRule+"exit other {\ndev tun7\n}")
	endpoint := strings.Replace(codeIn(t, awaitFault(t, s, "endpoints", "exit other", "not known"), "endpoint"), "SERVER", "203.0.113.77", 1)
	reloadRouter(s, soundRule+"exit other {\ndev tun7\n"+endpoint+"\n}")
	awaitFindings(t, s, "the endpoint to be known", func(findings []doctor.Finding) bool {
		return slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Check == "endpoints" && f.OK })
	})

	s.Reload(rig.BySignal, rig.RouterCorefile("portal video video.test\nexit main {\ndev wg0\n}\nsteer video main {\nclients dev:kids\n}", lanOnly))
	wantEqual(t, "an exit with no probe is checked", awaitFault(t, s, "exits", "nothing tests").Checked, false)
	awaitFault(t, s, "rules", "kids", "does not exist")
	n.AddLAN("kids", 2)
	s.Reload(rig.BySignal, rig.RouterCorefile("portal video video.test\nexit main {\ndev wg0\nprobe 10.8.0.1\n}\nsteer video main {\nclients dev:kids\n}", lanOnly))
	awaitSound(t, s, "exits", "rules")
}

func TestDoctorFindsAResolverThatIsDown(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	const options = "portal video video.test\nportal bank bank.test\nexit main {\ndev wg0\nprobe 10.8.0.1\nresolver %s\n}\nsteer video main\nresolve bank %s"
	broken := rig.RouterCorefile(fmt.Sprintf(options, "10.8.0.1:54", "192.0.2.1:55"), lanOnly)
	s := n.NewServer(rig.Config{Corefile: strings.Replace(broken, "{$UPSTREAM}", "{$UPSTREAM} 192.0.2.1:56", 1)})
	s.Start()
	awaitFault(t, s, "resolvers", "10.8.0.1:54 of the exit main")
	awaitFault(t, s, "resolvers", "192.0.2.1:55 of bank")
	awaitFault(t, s, "resolvers", "The upstream 192.0.2.1:56")
	s.Reload(rig.BySignal, rig.RouterCorefile(fmt.Sprintf(options, "10.8.0.1", "192.0.2.1"), lanOnly))
	awaitSound(t, s, "resolvers")
}

func TestDoctorFindsAnEndpointInAListAndIPv6ThatGoesRound(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	const hosting = "portal hosting hosting.test {\nzones 203.0.113.0/24\n}\n"
	s := soundRouter(t, n, hosting+"steer hosting main")
	never := codeIn(t, awaitFault(t, s, "endpoints", n.Main.Endpoint, "hosting"), "never")
	reloadRouter(s, hosting+"steer hosting main\n"+never)
	awaitSound(t, s, "endpoints")

	reloadRouter(s, "steer video main {\nclients "+n.Client.IPv4+"\n}")
	n.Client.AwaitWay(video6, rig.ByISP)
	wantText(t, awaitFault(t, s, "ipv6", "IPv4 addresses only").Cure, "MAC addresses")
	reloadRouter(s, "steer video main {\nclients "+n.Client.MAC+"\n}")
	awaitSound(t, s, "ipv6", "firewall")
	n.Client.AwaitWay(video6, rig.ByMain)

	// A router with a sink has no exits, so its tunnel is found by itself.
	withSink := func(inPortal, more string) string {
		return rig.RouterCorefile("portal hosting hosting.test {\nzones 203.0.113.0/24\n"+inPortal+"\n}\nnftables hosting inet own only4\n"+more, lanOnly)
	}
	s.Reload(rig.BySignal, withSink("", ""))
	noAAAA := codeIn(t, awaitFault(t, s, "ipv6", "nftables:", "takes no IPv6"), "no_aaaa")
	s.Reload(rig.BySignal, withSink(noAAAA, codeIn(t, awaitFault(t, s, "endpoints", n.Main.Endpoint), "never")))
	awaitSound(t, s, "ipv6", "endpoints")
}

func TestDoctorFindsIPv6ThatPassesAMachineBesideTheRouter(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Router.IP("route replace default via %s\nroute replace default via %s\nroute add %s via 192.0.2.1", n.Client.IPv4, n.Client.IPv6, n.Main.Endpoint)
	n.Router.IP("address delete 10.9.0.2/24 dev tun1\naddress delete fd00:9::2/64 dev tun1")
	n.Router.Sysctl("ipv6.conf.all.forwarding=0")
	corefile := func(inPortal string) string {
		return rig.RouterCorefile("portal video video.test {\n"+inPortal+"\n}\nexit main {\ndev wg0\nresolver "+rig.MainResolver+"\n}\nsteer video main", lanOnly)
	}
	s := n.NewServer(rig.Config{Corefile: corefile("")})
	s.Start()
	s.Reload(rig.BySignal, corefile(codeIn(t, awaitFault(t, s, "ipv6", "the same IPv6 router"), "no_aaaa")))
	awaitSound(t, s, "ipv6", "forwarding", "firewall")
}

func TestDoctorNamesAMissingCapability(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	wrapper := t.TempDir() + "/portalset"
	script := fmt.Sprintf("#!/bin/sh\nexec %s --bounding-set -net_admin %s \"$@\"\n", testenv.Program(t, "setpriv"), rig.Binary(t))
	must(t, os.WriteFile(wrapper, []byte(script), 0o700))
	s := n.NewServer(rig.Config{Corefile: rig.RouterCorefile(steeredVideo + soundRule), Binary: wrapper})
	s.Start()
	wantText(t, awaitFault(t, s, "rules", "nothing is steered").Cure, "AmbientCapabilities=CAP_NET_ADMIN")
	for _, check := range []string{"open-resolver", "devices"} {
		wantEqual(t, check+" is checked", awaitFault(t, s, check, "could not be checked", "CAP_NET_ADMIN").Checked, false)
	}
	for _, f := range examine(t, s) {
		wantEqual(t, f.Check+" claims what it cannot see", f.OK && slices.Contains([]string{"exits", "firewall", "routing", "endpoints"}, f.Check), false)
	}
}

func TestDoctorFindsAResolverThatIsOpenToTheWAN(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, soundRule)
	strangerGets := func() int {
		reply, err := n.ISP.Exchange("udp", "192.0.2.2:53", rig.Question("www.video.test", dns.TypeA))
		must(t, err)
		return reply.Rcode
	}
	wantEqual(t, "a stranger's answer", strangerGets(), dns.RcodeSuccess)
	f := awaitFault(t, s, "open-resolver", "192.0.2.2:53", "[2001:db8:ffff::2]:53")

	n.Router.NFT("table ip guard {\nchain input {\ntype filter hook input priority 0\niifname wan meta l4proto { tcp, udp } th dport 53 drop\n}\n}")
	wantEqual(t, "IPv4 is named behind a firewall", strings.Contains(awaitFault(t, s, "open-resolver", "[2001:db8:ffff::2]:53").Detail, "192.0.2.2"), false)
	n.Router.Run("ip6tables -A INPUT -i wan -p udp --dport 53 -j DROP; ip6tables -A INPUT -i wan -p tcp -m multiport --dports 22,50:60 -j REJECT")
	awaitSound(t, s, "open-resolver")
	n.Router.Run("nft delete table ip guard; ip6tables -F")

	s.Reload(rig.BySignal, rig.RouterCorefile(steeredVideo+soundRule, "acl {\n"+codeIn(t, f, "allow")+"\n"+codeIn(t, f, "block")+"\n}"))
	awaitSound(t, s, "open-resolver")
	wantEqual(t, "a stranger's answer", strangerGets(), dns.RcodeRefused)
	visit(t, n, n.Client, "www.video.test", video4, video6)
}

func TestDoctorFindsDevicesThatNeverAsk(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	tv, camera, laptop, repeater := n.AddClient("lan"), n.AddClient("lan"), n.AddClient("lan"), n.AddClient("lan")
	n.Router.NFT("table inet track {\nchain prerouting {\ntype filter hook prerouting priority 0\nct state new counter\n}\n}")
	camera.Download(other4) // it is older than the server
	options := "fast\nsteer video main {\nclients !" + laptop.MAC + "\n}" + withAdminToken
	s := n.Serve(steeredVideo+options, "cache")
	n.Router.NFT("table inet guard {\nchain input {\ntype filter hook input priority 0\niifname wan th dport 53 drop\n}\n}")
	visit(t, n, n.Client, "www.video.test", video4, video6)
	ask := func(d *rig.Device, resolver string) {
		_, err := d.Exchange("udp", resolver, rig.Question("www.video.test", dns.TypeA))
		must(t, err)
	}
	// This device's one query is answered from stored bytes, so the plugin never sees it.
	rig.Eventually(t, "a repeated answer", func() bool { ask(n.Client, n.Client.Resolver); return s.Metric("fast_answers_total") > 0 })
	repeated := s.Metric("fast_answers_total")
	ask(repeater, repeater.Resolver)
	awaitMetric(t, s, repeated+1, "fast_answers_total")
	for _, d := range []*rig.Device{repeater, laptop} {
		d.Download(other4)
	}
	awaitSound(t, s, "devices")

	ask(tv, other4+":53")
	tv.Download(other6)
	f := awaitFault(t, s, "devices", "1 device makes", "The admin token shows which")
	wantEqual(t, "an address without the admin token", strings.Contains(fmt.Sprint(examine(t, s)), tv.IPv4), false)
	wantText(t, fmt.Sprint(examine(t, s, "?token="+adminSecret)), tv.IPv4+" ("+tv.MAC+")")

	s.Reload(rig.BySignal, rig.RouterCorefile(steeredVideo+options+codeIn(t, f, "intercept"), "cache"))
	awaitFindings(t, s, "the television to ask us", func(findings []doctor.Finding) bool {
		ask(tv, other4+":53")
		return len(faultsOf(findings)) == 0
	})
}

func TestDoctorAdmitsThatAForwarderHidesTheDevices(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serve(t, steeredVideo+soundRule)
	s.Upstream.Set("shop.test", other4)
	front := func(flags ...string) *rig.Process {
		p := n.Router.Spawn("dnsmasq", append(flags, "--keep-in-foreground", "--conf-file=/dev/null", "--pid-file=", "--no-resolv", "--user=root", "--log-facility=-", "--server=127.0.0.1#"+rig.Port(s.DNSAddr))...)
		p.WaitStart("started, version")
		n.Client.Resolve("shop.test")
		return p
	}
	dnsmasq := front()
	n.Client.Download(other4)
	f := awaitFault(t, s, "devices", "only the resolver in front")
	wantEqual(t, "checked", f.Checked, false)

	dnsmasq.Kill()
	s.Reload(rig.BySignal, rig.Corefile(steeredVideo+soundRule+codeIn(t, f, "trust_client_subnet")))
	front("--" + codeIn(t, f, "add-subnet"))
	awaitSound(t, s, "devices")
}

func TestDoctorFindsFilesThatARebootEmpties(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	var system unix.Statfs_t
	disk, memory := t.TempDir(), t.TempDir()
	if must(t, unix.Statfs(disk, &system)); system.Type == unix.TMPFS_MAGIC {
		t.Skip("the temporary folder is in memory, and this test needs one on a disk")
	}
	must(t, os.Mkdir(disk+"/portalset", 0o750))
	must(t, unix.Mount(disk, "/var/lib", "", unix.MS_BIND, "")) // in this namespace alone
	must(t, unix.Mount("none", memory, "tmpfs", 0, "size=16m"))
	t.Cleanup(func() { _ = unix.Unmount(memory, unix.MNT_DETACH) })
	archive := zipOf(t, map[string]string{"config/video/video.test.json": `{"domains":["video.test"]}`})
	host := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(archive)) }))
	defer host.Close()

	options := "catalog " + host.URL + "/catalog.zip" + withAdminToken
	s := serve(t, options+"store "+memory+"/portalset.db")
	edits := codeIn(t, awaitFault(t, s, "lasting-files", "The edits", memory), "edits")
	store := codeIn(t, awaitFault(t, s, "lasting-files", "the catalog", memory), "store")
	s.Reload(rig.BySignal, rig.Corefile(options+"store off\n"+edits))
	wantEqual(t, "the cure for no store", codeIn(t, awaitFault(t, s, "lasting-files", "store off"), "store"), store)
	s.Reload(rig.BySignal, rig.Corefile(options+store+"\n"+edits))
	awaitSound(t, s, "lasting-files", "sources")
}
