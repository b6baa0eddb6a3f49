package test

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const videoWithZones = "portal video.test {\nzones 192.0.2.0/24 2001:db8:f::/48\n}\n"

func nftFirewallOnLocalAddresses(t *testing.T) {
	t.Helper()
	rig.Must(t, "ip", "route", "add", "local", "198.51.0.0/16", "dev", "lo")
	rig.Must(t, "ip", "-6", "route", "add", "local", "2001:db8:1::/48", "dev", "lo")
	nftLoad(t, nftFirewall)
}

func TestNFTablesLosesNoFirstPacket(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		options, set string
		ipv6         bool
	}{
		"IPv4":            {options: nftPlain, set: "v4"},
		"IPv6":            {options: nftPlain, set: "v6", ipv6: true},
		"IPv4 with hosts": {options: nftHosts, set: "h4"},
		"IPv6 with hosts": {options: nftHosts, set: "h6", ipv6: true},
	} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			nftFirewallOnLocalAddresses(t)
			s := serveNFT(t, video+c.options)
			wantEqual(t, "packets lost", sendToEachNewAddress(t, s, 10000, c.ipv6), 0)
			wantEqual(t, "elements", len(nftElements(t, c.set)), 10000)
			wantEqual(t, "errors", sinkStatus(t, s, "nftables").Errors, 0)
		})
	}
}

func TestNFTablesFirewallDropsWhatNoSinkAdded(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	nftFirewallOnLocalAddresses(t)
	s := serve(t, video)
	wantEqual(t, "IPv4 packets lost", sendToEachNewAddress(t, s, 20, false), 20)
	wantEqual(t, "IPv6 packets lost", sendToEachNewAddress(t, s, 20, true), 20)
}

func TestNFTablesCreatesItsSetsAndKeepsHostsApart(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serveNFT(t, videoWithZones+nftPlain)
	resolve(t, s, "video.test", "203.0.113.5", "192.0.2.7", "2001:db8::5")
	wantNFT(t, "v4", "192.0.2.0/24", "203.0.113.5/32")
	wantNFT(t, "v6", "2001:db8:f::/48", "2001:db8::5/128")

	s.Reload(rig.BySignal, rig.Corefile(videoWithZones+nftHosts))
	awaitSink(t, s, "nftables", "")
	resolve(t, s, "video.test", "203.0.113.9")
	wantNFT(t, "v4", "192.0.2.0/24")
	wantNFT(t, "v6", "2001:db8:f::/48")
	wantNFT(t, "h4", "203.0.113.5/32", "203.0.113.9/32")
	wantNFT(t, "h6", "2001:db8::5/128")
	wantEqual(t, "interval sets", strings.Count(rig.Must(t, "nft", "list", "ruleset"), "flags interval"), 2)
}

func TestNFTablesSkipsIPv6WithNoSetForIt(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serveNFT(t, videoWithZones+nftHold+"nftables all inet fw v4")
	resolve(t, s, "video.test", "2001:db8::5")
	wantEqual(t, "answers held", s.Metric("hold_duration_seconds_count"), 0)
	wantNFT(t, "v4", "192.0.2.0/24")
	s.WaitLog("will bypass the rule")
}

func TestNFTablesRefillsAfterAFlush(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	firewall := strings.Replace(nftFirewall, "auto-merge;", "auto-merge; counter;", 1)
	firewall = strings.Replace(firewall, "h4 { type ipv4_addr;", "h4 { type ipv4_addr; timeout 1h;", 1)
	nftLoad(t, firewall)
	s := serveNFT(t, videoWithZones+nftHosts)
	resolve(t, s, "video.test", "203.0.113.5", "2001:db8::5")
	declared, queries := rig.Must(t, "nft", "--terse", "list", "set", "inet", "fw", "v4"), s.Upstream.Queries()
	awaitFull := func() {
		t.Helper()
		awaitNFT(t, "v4", "192.0.2.0/24")
		awaitNFT(t, "v6", "2001:db8:f::/48")
		awaitNFT(t, "h6", "2001:db8::5/128")
		rig.Eventually(t, "the set h4", func() bool { return strings.Contains(strings.Join(nftElements(t, "h4"), " "), "203.0.113.5") })
	}
	for _, script := range []string{"flush set inet fw v4", "flush set inet fw h6", "flush ruleset\n" + firewall} {
		nftLoad(t, script)
		awaitFull()
	}

	// A slow firewall finds the sets restored, and must still be able to declare them.
	nftLoad(t, "flush ruleset")
	rig.Eventually(t, "the set", func() bool { return strings.Contains(rig.Must(t, "nft", "list", "ruleset"), "set v4 ") })
	wantEqual(t, "the restored set", rig.Must(t, "nft", "--terse", "list", "set", "inet", "fw", "v4"), declared)
	nftLoad(t, firewall)
	awaitFull()
	wantEqual(t, "queries", s.Upstream.Queries(), queries)
}

func TestNFTablesNoticesAFlushAmongItsOwnChanges(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serveNFT(t, videoWithZones+nftHosts+"nftables all inet fw other4 other6")
	awaitSink(t, s, "nftables:inet/fw/other4", "")
	nftLoad(t, "flush set inet fw v6")
	n := 0
	rig.Eventually(t, "the refill", func() bool {
		n++
		resolve(t, s, "video.test", newAddress(n, false).String())
		return len(nftElements(t, "v6")) == 1
	})
	wantEqual(t, "the first sink's hosts", len(nftElements(t, "h4")), n)
	wantEqual(t, "the second sink's entries", len(nftElements(t, "other4")), n+1)
}

func TestNFTablesHoldsTheWholeCorpus(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serveNFT(t, nftPlain+"catalog "+testenv.Shared(t, "iplist/corpus"))
	list := s.List("all")
	if len(list) < 3000 {
		t.Fatalf("the list has only %d entries", len(list))
	}
	slices.Sort(list)
	wantEntries(t, "the sets", slices.Sorted(slices.Values(append(nftElements(t, "v4"), nftElements(t, "v6")...))), list)

	s.Stop()
	s.Start()
	wantEqual(t, "changes after a restart", awaitSink(t, s, "nftables", "").Changes, 0)
}

// Neighbours share an address in the kernel, and the last range has no end.
func TestNFTablesFollowsAnyChangeOfRanges(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	nftLoad(t, nftFirewall+"\nadd element inet fw v4 { 192.0.2.0/24 }")
	s := serveWithFiles(t, "set mine {\nfrom mine.txt\n}\nnftables mine inet fw v4", map[string]string{"mine.txt": "192.0.2.0/24"})
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 20 {
		var entries []string
		for at := 0; at < 256; {
			bits := 3 + random.IntN(3)
			if size := 256 >> bits; at%size == 0 {
				if random.IntN(4) > 0 {
					entries = append(entries, fmt.Sprintf("%d.0.0.0/%d", at, bits))
				}
				at += size
			}
		}
		if round == 10 {
			entries = []string{"0.0.0.0/0"}
		}
		s.WriteFile("mine.txt", strings.Join(entries, "\n"))
		awaitNFT(t, "v4", entries...)
	}
	wantEqual(t, "errors", sinkStatus(t, s, "nftables").Errors, 0)
}

func TestNFTablesFollowsExpiryForgetAndNever(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serveNFT(t, videoWithZones+nftHosts+withAdmin+"keep 2s\nnever 192.0.2.128/25 203.0.113.66")
	resolve(t, s, "video.test", "203.0.113.5", "203.0.113.9", "203.0.113.66")
	wantNFT(t, "v4", "192.0.2.0/25")
	wantNFT(t, "h4", "203.0.113.5/32", "203.0.113.9/32")
	forget(t, s, "video.test/addresses/203.0.113.9")
	awaitNFT(t, "h4", "203.0.113.5/32")
	resolveWithTTL(t, s, "brief.video.test", 0, "203.0.113.20")
	stopAsking := keepInUse(t, s, "brief.video.test", dns.TypeA)
	wantNFT(t, "h4", "203.0.113.5/32", "203.0.113.20/32")
	stopAsking()
	awaitNFT(t, "h4", "203.0.113.5/32")
}

func TestNFTablesFollowsAggregation(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serveNFT(t, video+nftHosts+"aggregate")
	resolve(t, s, "video.test", "203.0.113.4")
	wantNFT(t, "h4", "203.0.113.4/32")
	resolve(t, s, "video.test", "203.0.113.5")
	wantNFT(t, "v4", "203.0.113.4/31")
	resolve(t, s, "video.test", "203.0.113.6", "203.0.113.7")
	wantNFT(t, "v4", "203.0.113.4/30")
	wantNFT(t, "h4")
}

func TestNFTablesStaysFilledThroughReloadsAndAStop(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	nftLoad(t, nftFirewall+"\nadd set inet fw theirs { type ipv4_addr; elements = { 203.0.113.77 } }\n"+
		"table ip fw { set v4 { type ipv4_addr; elements = { 203.0.113.78 }; }; }")
	others := func() string {
		return rig.Must(t, "nft", "list chain inet fw out") + rig.Must(t, "nft", "list set inet fw theirs") + rig.Must(t, "nft", "list table ip fw")
	}
	before := others()
	s := serveNFT(t, videoWithZones+nftHosts, rig.ReloadPlugin)
	monitor := rig.Spawn(t, exec.Command(testenv.Program(t, "stdbuf"), "-oL", "nft", "monitor"))
	var hosts []string
	learnOneMore := func() {
		addr := newAddress(len(hosts), false).String()
		resolve(t, s, "video.test", addr)
		hosts = append(hosts, addr+"/32")
	}
	rig.Eventually(t, "the monitor", func() bool { learnOneMore(); return strings.Contains(monitor.Logs(), "element inet fw h4") })

	for i, by := range []rig.Trigger{rig.ByPlugin, rig.BySignal} {
		s.Reload(by, rig.Corefile(fmt.Sprintf("%s%sportal more%d.test", videoWithZones, nftHosts, i), rig.ReloadPlugin))
		learnOneMore()
		wantNFT(t, "h4", hosts...)
	}
	s.Stop()
	wantNFT(t, "h4", hosts...)
	wantNFT(t, "v4", "192.0.2.0/24")
	wantEqual(t, "what is not ours", others(), before)

	monitor.WaitLog(strings.TrimSuffix(hosts[len(hosts)-1], "/32") + " ")
	newHost := regexp.MustCompile(`^(add|create) element inet fw h4 `)
	for line := range strings.Lines(monitor.Logs()) {
		if !newHost.MatchString(line) && !strings.HasPrefix(line, "#") {
			t.Errorf("want only new hosts, but the kernel reports: %s", line)
		}
	}
}
