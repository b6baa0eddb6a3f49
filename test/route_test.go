package test

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

func routeAll(options ...string) string {
	return "route all {\n" + strings.Join(options, "\n") + "\n}\n"
}

// addTunnel makes a device that drops what it is sent, on 10.9.N.0/24 and fd00:N::/64.
func addTunnel(t *testing.T, name string, n int) {
	t.Helper()
	shell(t, fmt.Sprintf(`ip tuntap add %[1]s mode tun; ip link set %[1]s up
		ip address add 10.9.%[2]d.1/24 dev %[1]s; ip address add fd00:%[2]d::1/64 dev %[1]s nodad`, name, n))
}

const showOurRoutes = "ip -o -4 route show table all proto 53; ip -o -6 route show table all proto 53"

func ourRoutes(t *testing.T) []string {
	t.Helper()
	var entries []string
	for line := range strings.Lines(shell(t, showOurRoutes)) {
		entries = append(entries, strings.Fields(line)[0])
	}
	return asPrefixes(entries)
}

// awaitRoutes waits until our routes show each part so many times.
func awaitRoutes(t *testing.T, times int, parts ...string) {
	t.Helper()
	for _, part := range parts {
		rig.Eventually(t, fmt.Sprint(times, " routes with ", part), func() bool { return strings.Count(shell(t, showOurRoutes), part) == times })
	}
}

var videoZones = []string{"192.0.2.0/24", "2001:db8:2::/48"}

func TestRouteIsThereBeforeTheFirstPacket(t *testing.T) {
	testenv.Large(t)
	if !rig.InNamespace(t) {
		return
	}
	addTunnel(t, "tun0", 0)
	s, unheld := serve(t, video+patientHold+routeAll("via 10.9.0.2 fd00::2")), serve(t, video)
	awaitSink(t, s, "route:254", "")
	for _, ipv6 := range []bool{false, true} {
		wantEqual(t, "lost with no sink", sendToEachNewAddress(t, unheld, 20, ipv6), 20)
		wantEqual(t, "lost", sendToEachNewAddress(t, s, 10_000, ipv6), 0)
	}
	wantEqual(t, "errors", sinkStatus(t, s, "route").Errors, 0)
}

func TestRoutesAreRepairedAndFollowTheirDevice(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serve(t, zonedVideo+patientHold+routeAll("dev tun0", "table 1000"))
	wantDownFor(t, s, "route:1000", `there is no device "tun0"`)
	all := append([]string{"203.0.113.5"}, videoZones...)
	addTunnel(t, "tun0", 0)
	awaitHeld(t, ourRoutes, all...)
	for _, damage := range []string{
		"ip -4 route flush table 1000", "ip -6 route flush table 1000",
		"ip route add 198.51.100.0/24 dev lo table 1000 proto 53 metric 5300",
		"ip route replace 192.0.2.0/24 dev lo table 1000 proto 53 metric 5300",
		"ip -4 address flush dev tun0", "ip link set tun0 down; ip link set tun0 up",
		"ip link del tun0; ip tuntap add tun0 mode tun; ip link set tun0 up",
	} {
		shell(t, damage)
		awaitHeld(t, ourRoutes, all...)
		awaitRoutes(t, 3, "dev tun0 table 1000")
	}
	shell(t, "ip link set tun0 down")
	awaitSink(t, s, "route", `the device "tun0" is down`)
	shell(t, "ip link set tun0 mtu 1200 up") // too small for IPv6
	awaitSinkNote(t, s, "route", "IPv6 is off")
	awaitHeld(t, ourRoutes, all[:2]...)
	shell(t, "ip link set tun0 mtu 1400")
	awaitHeld(t, ourRoutes, all...)
	s.Stop()
	wantEntries(t, "after the stop", ourRoutes(t), asPrefixes(all))
}

func TestRoutesOfOthersAreUntouched(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	addTunnel(t, "tun0", 0)
	addTunnel(t, "tun1", 1)
	shell(t, `ip route add 192.0.2.0/24 via 10.9.1.2 proto static; ip route add 2001:db8:2::/48 via fd00:1::2 proto static
		ip route add 203.0.113.5 via 10.9.1.2 proto static metric 5300; ip route add 2001:db8::5 via fd00:1::2 proto static metric 5300
		ip route add 198.51.100.0/24 dev tun1 proto 53 table 7`)
	const show = "ip -4 route show proto static; ip -6 route show proto static; ip route show table 7"
	before := shell(t, show)
	s := serve(t, zonedVideo+patientHold+routeAll("via 10.9.0.2 fd00::2"))
	resolve(t, s, "video.test", "203.0.113.5", "2001:db8::5")
	awaitHeld(t, ourRoutes, append([]string{"198.51.100.0/24"}, videoZones...)...)
	wantText(t, shell(t, "ip route get 192.0.2.1; ip route get 2001:db8:2::1"), "via 10.9.1.2", "via fd00:1::2")
	s.Reload(rig.BySignal, rig.Corefile(zonedVideo+routeAll("dev tun0")))
	awaitRoutes(t, 0, "via")
	s.Reload(rig.BySignal, rig.Corefile("portal music.test\n"+routeAll("dev tun0")))
	awaitHeld(t, ourRoutes, "198.51.100.0/24")
	wantEqual(t, "their routes", shell(t, show), before)
	wantEqual(t, "errors", sinkStatus(t, s, "route").Errors, 0)
}

func TestRoutesChangeTheirNextHopsWithoutAGap(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	addTunnel(t, "tun0", 0)
	addTunnel(t, "tun1", 1)
	s := serve(t, zonedVideo+routeAll("dev tun0"))
	awaitHeld(t, ourRoutes, videoZones...)
	monitor := rig.Spawn(t, exec.Command("ip", "-o", "monitor", "route"))
	mark := func(prefix string) {
		rig.Eventually(t, "the monitor", func() bool {
			shell(t, "ip route add "+prefix+" dev lo; ip route del "+prefix)
			return strings.Contains(monitor.Logs(), prefix)
		})
	}
	mark("10.1.0.0/16")
	for _, step := range []struct {
		options string
		want    []string
	}{
		{"via 10.9.0.2 fd00::2", []string{"via 10.9.0.2 dev tun0", "via fd00::2 dev tun0"}},
		{"via 10.9.0.2 10.9.1.2 10.9.1.2 fd00::2 fd00:1::2", []string{"nexthop via 10.9.0.2", "nexthop via 10.9.1.2", "nexthop via fd00::2", "nexthop via fd00:1::2"}},
		{"via 169.254.0.1 fe80::1\ndev tun1", []string{"via 169.254.0.1 dev tun1", "via fe80::1 dev tun1"}},
		{"via 10.9.0.2 fe80::1%tun0 fe80::1%tun1", []string{"nexthop via fe80::1 dev tun0", "nexthop via fe80::1 dev tun1"}},
		{"dev tun1", []string{"/24 dev tun1", "/48 dev tun1"}},
	} {
		s.Reload(rig.BySignal, rig.Corefile(zonedVideo+routeAll(step.options)))
		awaitRoutes(t, 1, step.want...)
		awaitHeld(t, ourRoutes, videoZones...)
	}
	mark("10.2.0.0/16")
	for _, zone := range videoZones {
		wantEqual(t, "removals of "+zone, strings.Count(monitor.Logs(), "Deleted "+zone), 0)
	}

	s.Reload(rig.BySignal, rig.Corefile(zonedVideo+routeAll("via 10.9.0.2", "dev tun0")))
	awaitHeld(t, ourRoutes, "192.0.2.0/24")
	s.Reload(rig.BySignal, rig.Corefile(zonedVideo+routeAll("via 10.9.2.2")))
	awaitSink(t, s, "route", "via 10.9.2.2: network is unreachable")
	wantEntries(t, "with a gateway out of reach", ourRoutes(t), videoZones[:1])
	addTunnel(t, "tun2", 2)
	awaitRoutes(t, 1, "via 10.9.2.2")
	s.Reload(rig.BySignal, rig.Corefile(zonedVideo+routeAll("via fe80::1")))
	awaitSink(t, s, "route", "needs dev")
}

func TestRouteSinksShareATable(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	addTunnel(t, "tun0", 0)
	addTunnel(t, "tun1", 1)
	const (
		sets          = "set a 192.0.2.0/24 2001:db8:a::/48\nset b 192.0.2.0/24 2001:db8:b::/48\n"
		first, second = "route a {\ndev tun0\n}\n", "route b {\ndev tun1\n}\n"
	)
	s := serve(t, sets+first+second)
	awaitSink(t, s, "route:254/1", "")
	awaitHeld(t, ourRoutes, "192.0.2.0/24", "192.0.2.0/24", "2001:db8:a::/48", "2001:db8:b::/48")
	wantText(t, shell(t, "ip route get 192.0.2.1"), "dev tun0")
	s.Reload(rig.BySignal, rig.Corefile(sets+second))
	awaitHeld(t, ourRoutes, "192.0.2.0/24", "2001:db8:b::/48")
	awaitRoutes(t, 2, "dev tun1", "metric 5300")
}

func TestRoutesNeverCoverTheirNextHop(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	addTunnel(t, "tun0", 0)
	shell(t, "ip address add 192.0.2.1/23 dev tun0; ip address add 2001:db8:2::1/47 dev tun0 nodad")
	s := serve(t, zonedVideo+routeAll("via 192.0.2.9 2001:db8:2::9%tun0"))
	awaitSink(t, s, "route", "")
	resolve(t, s, "video.test", "192.0.2.9", "2001:db8:2::9")
	routed := ipSet(t, ourRoutes(t))
	wantEqual(t, "left out", without(t, ipSet(t, videoZones), routed), without(t, ipSet(t, []string{"192.0.2.9", "2001:db8:2::9"})))
}
