package test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// walkthroughStep returns the code block of docs/walkthroughs/PAGE.md that holds the text.
func walkthroughStep(t *testing.T, page, text string) string {
	t.Helper()
	return pageBlock(t, "walkthroughs/"+page, text)
}

// serveWalkthrough runs a page's Corefile with the test's upstream and folder.
func serveWalkthrough(t *testing.T, corefile string) *rig.Server {
	t.Helper()
	corefile = regexp.MustCompile(`forward \. .*`).ReplaceAllLiteralString(corefile, "forward . {$UPSTREAM}")
	corefile = strings.NewReplacer("portalset {", "portalset {\n"+patientHold+"http {$HTTP_ADDR}", "/tmp/", "").Replace(corefile)
	s := rig.Start(t, rig.Config{Corefile: corefile + rig.Block(".")})
	awaitSink(t, s, "", "")
	return s
}

// plugIn creates a host at NETWORK.2, and links it to the test's namespace, which
// is its router at NETWORK.1.
func plugIn(t *testing.T, device, network string) routerBox {
	t.Helper()
	b := newRouterBox(t)
	shell(t, fmt.Sprintf("ip link add %[1]s type veth peer name eth0 netns %[3]s; ip address add %[2]s.1/24 dev %[1]s; ip link set %[1]s up", device, network, b.pid))
	b.run(fmt.Sprintf("ip address add %[1]s.2/24 dev eth0 && ip link set eth0 up && ip route add default via %[1]s.1", network), "")
	return b
}

// inside runs work in the box's network namespace. The thread that it moves there
// stays locked, so Go ends it afterwards.
func (b routerBox) inside(work func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		network, err := os.Open("/proc/" + b.pid + "/ns/net")
		if err == nil {
			err = unix.Setns(int(network.Fd()), unix.CLONE_NEWNET)
			_ = network.Close()
		}
		if err == nil {
			err = work()
		}
		result <- err
	}()
	return <-result
}

// hostServices answers on port 443 of all of 198.51.100.0/24.
func (b routerBox) hostServices() (listener net.Listener) {
	b.run("ip route add local 198.51.100.0/24 dev lo", "")
	must(b.t, b.inside(func() (err error) { listener, err = net.Listen("tcp4", ":443"); return err }))
	b.t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// opens reports whether the box can connect, once it has resolved name to addr.
func (b routerBox) opens(s *rig.Server, resolver, name, addr string) bool {
	b.t.Helper()
	s.Upstream.Set(name, addr)
	var reply *dns.Msg
	must(b.t, b.inside(func() (err error) {
		reply, err = dns.Exchange(rig.Question(name, dns.TypeA), resolver+":53")
		return err
	}))
	wantAnswer(b.t, reply, addr)
	return b.inside(func() error {
		conn, err := net.DialTimeout("tcp4", addr+":443", rig.Patience)
		if err == nil {
			_ = conn.Close()
		}
		return err
	}) == nil
}

func TestWalkthroughSendsOneServiceThroughWireGuard(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	client, far := plugIn(t, "lan", "192.168.1"), plugIn(t, "wan", "203.0.113")
	service := far.hostServices()
	// Each end has its own /run, where wireguard-go keeps its socket.
	testenv.Program(t, "wg")
	testenv.Program(t, "wireguard-go")
	holder := rig.Spawn(t, exec.Command("unshare", "-m", "sh", "-ec", "mount -t tmpfs none /run; echo isolated; exec sleep 3600"))
	holder.WaitLog("isolated")
	router := routerBox{t: t, pid: strconv.Itoa(holder.Pid())}
	var keys []string
	for i, end := range []routerBox{router, far} {
		end.daemon("env WG_I_PREFER_BUGGY_USERSPACE_TO_POLISHED_KMOD=1 wireguard-go -f wg0", "wg show wg0")
		keys = append(keys, strings.TrimSpace(end.run(fmt.Sprintf(`umask 077; wg genkey > /run/key && wg set wg0 listen-port 51820 private-key /run/key &&
			ip address add 10.8.0.%d/24 dev wg0 && ip link set wg0 up && wg pubkey < /run/key`, i+1), "")))
	}
	far.run("wg set wg0 peer "+keys[0]+" allowed-ips 10.8.0.1/32", "")
	router.run("wg set wg0 peer "+keys[1]+" allowed-ips 0.0.0.0/0,::/0 endpoint 203.0.113.2:51820 && ip route add default via 203.0.113.2", "")

	shell(t, walkthroughStep(t, "wireguard", "masquerade"))
	s := serveWalkthrough(t, walkthroughStep(t, "wireguard", "route video"))
	for _, c := range []struct{ name, addr, seenAs string }{
		{"www.example.org", "198.51.100.1", "10.8.0.1:"},
		{"elsewhere.test", "198.51.100.2", "192.168.1.2:"},
	} {
		if !client.opens(s, "192.168.1.1", c.name, c.addr) {
			t.Fatalf("no connection to %s", c.name)
		}
		must(t, service.(*net.TCPListener).SetDeadline(time.Now().Add(rig.Patience)))
		conn, err := service.Accept()
		must(t, err)
		wantText(t, conn.RemoteAddr().String(), c.seenAs)
		_ = conn.Close()
	}
}

func TestWalkthroughFillsSetsLikeOpenWrts(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	shell(t, `nft 'add table inet fw4; add set inet fw4 video4 { type ipv4_addr; flags interval; auto-merge; }
		add set inet fw4 video6 { type ipv6_addr; flags interval; auto-merge; }'`)
	s := serveWalkthrough(t, walkthroughStep(t, "wireguard", "inet fw4"))
	s.DNSAddr = "127.0.0.1:1053"
	resolve(t, s, "example.net", "198.51.100.1", "203.0.113.9", "2001:db8::1")
	awaitHeld(t, func(t *testing.T) []string { return asPrefixes(addressesIn(shell(t, "nft list ruleset"))) }, "198.51.100.1", "2001:db8::1")
}

func TestWalkthroughLetsAVLANReachOnlyItsNames(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	device, laptop := plugIn(t, "vlan30", "192.168.30"), plugIn(t, "lan", "192.168.1")
	plugIn(t, "wan", "203.0.113").hostServices()
	shell(t, "sysctl -w net.ipv4.ip_forward=1 net.ipv4.icmp_ratelimit=0; ip route add default via 203.0.113.2")
	rig.Must(t, "nft", walkthroughStep(t, "allow-list", "chain egress"))
	s := serveWalkthrough(t, walkthroughStep(t, "allow-list", "view devices"))
	wantEqual(t, "an allowed name", device.opens(s, "192.168.30.1", "updates.example.org", "198.51.100.1"), true)
	wantEqual(t, "another tenant there", device.opens(s, "192.168.30.1", "tenant.test", "198.51.100.1"), true)
	wantEqual(t, "a subdomain", device.opens(s, "192.168.30.1", "x.updates.example.org", "198.51.100.2"), false)
	wantEqual(t, "another network", laptop.opens(s, "192.168.1.1", "time.example.net", "198.51.100.3"), true)
	wantEqual(t, "what that one asked for", device.opens(s, "192.168.30.1", "other.test", "198.51.100.3"), false)
}
