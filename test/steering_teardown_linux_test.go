package test

import (
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

// kernelState returns all that steering may change on the router.
func kernelState(n *rig.Network) string {
	// The kernel's link-local addresses and their routes come and go by themselves.
	return n.Router.Run(`nft list ruleset; ip -4 rule; ip -6 rule; ip route show table all | grep -v 'fe80::\|ff00::'
		grep . /proc/sys/net/ipv4/conf/*/rp_filter`)
}

func TestTeardownLeavesTheKernelAsItWas(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Router.Sysctl("ipv4.conf.all.rp_filter=1", "ipv4.conf.tun1.rp_filter=1")
	n.Router.NFT(trackingFirewall + "\ntable inet portalset { set own { type ipv4_addr; }; }")
	n.Router.IP("rule add priority 95 fwmark 0x10/0xff table 5300\nroute add 203.0.113.128/25 via 192.0.2.1 table 5300")
	before := kernelState(n)
	const rules = "steer video main spare\nsteer * block {\nclients dev:kids\n}\nintercept dev:lan"

	s := serveVideo(t, n, rules)
	steered, bystander := openEcho(t, n.Client.Host, "tcp", video4, rig.ByMain), openEcho(t, n.Client.Host, "tcp", other4, rig.ByISP)
	// People save their ruleset, and load it at the next boot.
	n.Router.Run("nft list ruleset > /run/saved; unshare --net nft -f /run/saved")
	s.Stop()
	wantWay(t, n.Client.Host, rig.ByMain, video4, video6)
	for _, want := range []string{"removed", "nothing to remove"} {
		result := s.Run("teardown")
		wantEqual(t, "exit status", result.Code, 0)
		wantText(t, result.Output, want)
		wantEqual(t, "the kernel after a teardown", kernelState(n), before)
	}
	for line := range strings.Lines(n.Router.Run("cat /proc/net/nf_conntrack")) {
		wantText(t, line, " mark=0 ")
	}
	wantReset(t, "a connection that was steered", echo(steered))
	must(t, echo(bystander))

	s.Start()
	for name, corefile := range map[string]string{
		"no steering":  rig.RouterCorefile("portal video video.test"),
		"no directive": rig.Block("."),
	} {
		reloadVideo(s, rules)
		n.Client.AwaitWay(video4, rig.ByMain)
		s.Reload(rig.BySignal, corefile)
		rig.Eventually(t, "a reload with "+name+" to remove everything", func() bool { return kernelState(n) == before })
	}
}

func TestSteeringRestoresRoutesAndRulesThatOthersRemove(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, "steer video spare")
	atISP := n.ISP.Count(video4, video6)
	const removeRules = "ip -4 rule flush protocol 54; ip -6 rule flush protocol 54"
	for _, damage := range []string{removeRules, "ip route flush table 5301; ip -6 route flush table 5301", "nft flush chain inet portalset_steer leave_by_spare"} {
		n.Router.Run(damage)
		n.Client.AwaitWay(video4, rig.BySpare)
		n.Client.AwaitWay(video6, rig.BySpare)
	}
	s.Stop()
	n.Router.Run(removeRules)
	wantEqual(t, "with no routing rules and no server", n.Client.Try("tcp", video4, rig.Patience/100), rig.NoReply)
	wantEqual(t, "packets at the ISP", atISP(), 0)
}

func TestSteeringTakesAMissingDeviceForAnExitThatIsDown(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Spare.Remove()
	s := n.Serve("set target " + video4 + "\nexit late {\ndev tun1\n}\nsteer target late")
	awaitLogCount(t, s, `exit late is down: there is no device "tun1"`, 1)
	awaitSink(t, s, "steer:target", "")
	wantWay(t, n.Client.Host, rig.Rejected, video4)
	n.Spare.Create()
	n.Client.AwaitWay(video4, rig.BySpare)
	awaitLogCount(t, s, "exit late is up", 1)
}

func TestSteeringWorksWhileAMemberAwaitsItsDownload(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const list = "list both {\nportal video far\n}\nsteer both spare\n"
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, list+"portal far {\nzones 203.0.113.64/26\n}")
	s.Stop()
	n.ISP.Listen(8080) // it takes the request, and never answers
	s.WriteFile("Corefile", rig.RouterCorefile(steeredVideo+list+"portal far {\nfrom http://192.0.2.1:8080/zones\n}"))
	s.Start()
	visit(t, n, n.Client, "new.video.test", other4)
	wantWay(t, n.Client.Host, rig.BySpare, other4, video4, "203.0.113.77")
}

func TestSteeringWithoutNetAdminLeavesDNSAlone(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serveWithoutNetAdmin(t, steeredVideo+"steer video main\nintercept dev:lan")
	resolve(t, s, "video.test", video4, video6)
	awaitLogCount(t, s, "steer: operation not permitted: the server needs the capability CAP_NET_ADMIN", 1)
	awaitSink(t, s, "steer:video", "CAP_NET_ADMIN")
	result := s.Run("teardown")
	wantEqual(t, "teardown succeeds", result.Code == 0, false)
	wantText(t, result.Output, "CAP_NET_ADMIN")
}

func TestCheckFindsFaultsOfSteering(t *testing.T) {
	t.Parallel()
	for cause, options := range map[string]string{
		`steer: no exit is named "mian"`:       "steer video mian",
		"marks: the mask 0x3 has too few bits": "marks 0x3\nsteer video main",
		"127.0.0.1:5300 is this server":        "exit own {\ndev wg2\nresolver 127.0.0.1:5300\n}",
	} {
		s := rig.New(t, rig.Config{Corefile: strings.Replace(rig.Corefile(steeredVideo+options), "{$DNS_PORT}", "5300", 1)})
		result := s.Run("check", "-conf", "Corefile")
		wantEqual(t, "check passes "+options, result.Code == 0, false)
		wantText(t, result.Output, "Corefile:", cause)
	}
	result := rig.New(t, rig.Config{Corefile: rig.Corefile(steeredVideo + "steer * main\nsteer video spare\nlist empty\nfile empty text out.txt")}).Run("check", "-conf", "Corefile")
	wantEqual(t, "exit status", result.Code, 0)
	wantText(t, result.Output, "warning: Corefile:", "hides it entirely", `file: the list "empty" has no member`)
}
