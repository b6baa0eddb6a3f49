package test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const (
	zonedVideo = "portal video.test {\nzones 192.0.2.0/24 2001:db8:2::/48\n}\n"
	// patientHold is so long that no answer leaves before its sink has the
	// address, even on a busy machine.
	patientHold = "hold 20s\n"
	toIPSets    = "ipset all v4 v6\n"
)

func shell(t *testing.T, script string) string {
	t.Helper()
	testenv.Program(t, strings.Fields(script)[0])
	return rig.Must(t, "sh", "-ec", script)
}

// asPrefixes sorts entries, and gives each host its length.
func asPrefixes(entries []string) (sorted []string) {
	for _, entry := range entries {
		switch {
		case strings.Contains(entry, "/"):
		case strings.Contains(entry, ":"):
			entry += "/128"
		default:
			entry += "/32"
		}
		sorted = append(sorted, entry)
	}
	slices.Sort(sorted)
	return sorted
}

// awaitHeld waits until read, which lists what the kernel holds, gives these entries, in any order.
func awaitHeld(t *testing.T, read func(*testing.T) []string, entries ...string) {
	t.Helper()
	var got []string
	defer func() {
		if t.Failed() {
			t.Logf("the kernel holds %.2000s", fmt.Sprint(got))
		}
	}()
	want := asPrefixes(entries)
	rig.Eventually(t, fmt.Sprintf("the entries %.200s", fmt.Sprint(want)), func() bool { got = read(t); return slices.Equal(got, want) })
}

func ipsetEntries(t *testing.T) []string {
	t.Helper()
	var entries []string
	for line := range strings.Lines(rig.Must(t, "ipset", "save")) {
		if words := strings.Fields(line); words[0] == "add" && (words[1] == "v4" || words[1] == "v6") {
			entries = append(entries, words[2])
		}
	}
	return asPrefixes(entries)
}

// serveWithoutNetAdmin runs the server without the capability CAP_NET_ADMIN.
func serveWithoutNetAdmin(t *testing.T, options string) *rig.Server {
	t.Helper()
	wrapper := filepath.Join(t.TempDir(), "portalset")
	script := fmt.Sprintf("#!/bin/sh\nexec %s --bounding-set -net_admin --inh-caps -net_admin '%s' \"$@\"\n", testenv.Program(t, "setpriv"), rig.Binary(t))
	rig.WriteProgram(t, wrapper, script)
	return rig.Start(t, rig.Config{Corefile: rig.Corefile(options), Binary: wrapper})
}

// wantDownFor expects the sink to be down with this cause, to log that once over
// several retries, and to hold no answer back meanwhile.
func wantDownFor(t *testing.T, s *rig.Server, name, cause string) {
	t.Helper()
	first := awaitSink(t, s, name, cause).Errors
	rig.Eventually(t, "two more tries", func() bool { return sinkStatus(t, s, name).Errors >= first+2 })
	awaitLogCount(t, s, cause, 1)
	resolve(t, s, "video.test", "203.0.113.5")
	wantEqual(t, "hold timeouts", s.Metric("hold_timeouts_total"), 0)
}

func TestIPSetHasEachAddressBeforeItsFirstPacket(t *testing.T) {
	testenv.Large(t)
	if !rig.InNamespace(t) {
		return
	}
	s := serve(t, video+patientHold+toIPSets)
	awaitSink(t, s, "ipset:v4", "")
	shell(t, "ip route add local 198.51.0.0/16 dev lo; ip route add local 2001:db8:1::/48 dev lo")
	shell(t, `iptables -A OUTPUT -p udp --dport 9 -m set ! --match-set v4 dst -j DROP
		ip6tables -A OUTPUT -p udp --dport 9 -m set ! --match-set v6 dst -j DROP`)
	unheld := serve(t, video)
	for _, ipv6 := range []bool{false, true} {
		wantEqual(t, "lost with no sink", sendToEachNewAddress(t, unheld, 20, ipv6), 20)
		wantEqual(t, "lost", sendToEachNewAddress(t, s, 10_000, ipv6), 0)
	}
	wantEqual(t, "errors", sinkStatus(t, s, "ipset").Errors, 0)
}

func TestIPSetIsRepairedAndStaysFilled(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	options := zonedVideo + patientHold + withAdmin + toIPSets
	s := serve(t, options)
	awaitSink(t, s, "ipset", "")
	resolve(t, s, "video.test", "203.0.113.5", "2001:db8::5")
	all := []string{"192.0.2.0/24", "203.0.113.5", "2001:db8::5", "2001:db8:2::/48"}
	for _, damage := range []string{
		"ipset create v4 hash:net family inet maxelem 1048576 -exist", // as the format ipset-restore does
		"ipset flush", "ipset destroy", "ipset del v6 2001:db8::5", "ipset add v4 198.51.100.0/24 nomatch",
		"ipset create new hash:net maxelem 1048576; ipset add new 10.0.0.1; ipset add new 10.0.0.2; ipset swap new v4",
	} {
		shell(t, damage)
		awaitHeld(t, ipsetEntries, all...)
	}
	changes := awaitSink(t, s, "ipset", "").Changes
	s.Reload(rig.BySignal, rig.Corefile(options+"keep 1d\n"))
	forget(t, s, "video.test/addresses/203.0.113.5")
	all = slices.Delete(all, 1, 2)
	awaitHeld(t, ipsetEntries, all...)
	if got := sinkStatus(t, s, "ipset").Changes; got > changes+3 { // the last repair may be counted late
		t.Errorf("a reload and one removal made %d changes", got-changes)
	}
	s.Stop()
	wantEntries(t, "after the stop", ipsetEntries(t), asPrefixes(all))
}

func TestIPSetAdaptsToTheUsersOwnSets(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	shell(t, `ipset create v4 hash:ip maxelem 500 timeout 600 counters comment; ipset add v4 10.0.0.1
		ipset create v6 hash:net family inet6 timeout 600; ipset add v6 2001:db8:2::/48`)
	s := serve(t, zonedVideo+patientHold+toIPSets)
	awaitSinkNote(t, s, "ipset", `"v4"`, "zones are left out")
	resolve(t, s, "video.test", "192.0.2.7")
	for range 2 {
		awaitHeld(t, ipsetEntries, "192.0.2.7", "2001:db8:2::/48")
		wantText(t, shell(t, "ipset save"), "v4 hash:ip", "maxelem 500 timeout 600 counters comment", "192.0.2.7 timeout 0", "/48 timeout 0")
		shell(t, "ipset destroy")
	}
}

func TestIPSetTakesTheWholeAddressSpaceAsTwoHalves(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	with := func(entries string) string { return "set wide " + entries + "\nipset wide v4 v6\n" }
	halves := []string{"0.0.0.0/1", "128.0.0.0/1", "8000::/1", "::/1"}
	s := serve(t, with("0.0.0.0/0 ::/0"))
	awaitHeld(t, ipsetEntries, halves...)
	s.Stop()
	s.Start()
	awaitSink(t, s, "ipset", "")
	wantEntries(t, "after a restart", ipsetEntries(t), halves)
	s.Reload(rig.BySignal, rig.Corefile(with("128.0.0.0/1")))
	awaitHeld(t, ipsetEntries, "128.0.0.0/1")
}

func TestIPSetThatCannotServeIsNamedAndCaughtUp(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ create, cause string }{
		"type":     {"hash:ip,port", "its type is hash:ip,port"},
		"family":   {"hash:net family inet6", "its family must be inet"},
		"netmask":  {"hash:ip netmask 24", "it has a netmask"},
		"full":     {"hash:net maxelem 1", "it is full at 1 entries"},
		"forceadd": {"hash:net maxelem 1 forceadd", "it is full at 1 entries"},
	} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			shell(t, "ipset create v4 "+c.create)
			s := serve(t, "portal video.test {\nzones 192.0.2.0/24 198.51.100.0/24\n}\n"+patientHold+toIPSets)
			wantDownFor(t, s, "ipset:v4", `the set "v4": `+c.cause)
			s.Pause() // or it would make the set again, as it was
			shell(t, "ipset destroy v4; ipset create v4 hash:net")
			s.Resume()
			awaitSink(t, s, "ipset", "")
			awaitHeld(t, ipsetEntries, "192.0.2.0/24", "198.51.100.0/24", "203.0.113.5")
		})
	}
}

func TestIPSetAndRouteNameTheMissingCapability(t *testing.T) {
	t.Parallel()
	for name, option := range map[string]string{"ipset": toIPSets, "route": "route all {\ndev lo\n}\n"} {
		t.Run(name, func(t *testing.T) {
			if rig.InNamespace(t) {
				wantDownFor(t, serveWithoutNetAdmin(t, video+patientHold+option), name, "CAP_NET_ADMIN")
			}
		})
	}
}

func TestIPSetAndRoutesOfTheCorpusReadBackEqual(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	addTunnel(t, "tun0", 0)
	s := serve(t, "catalog "+strconv.Quote(testenv.Shared(t, "iplist/corpus"))+"\n"+toIPSets+routeAll("dev tun0"))
	list := s.List("all")
	if len(list) < 1000 {
		t.Fatalf("the list has only %d entries", len(list))
	}
	for range 2 {
		awaitHeld(t, ipsetEntries, list...)
		awaitHeld(t, ourRoutes, list...)
		shell(t, "ipset flush; ip link set tun0 down; ip link set tun0 up")
	}
}
