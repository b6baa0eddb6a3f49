package test

import (
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func TestNFTablesTakesOverAnIntervalSet(t *testing.T) {
	t.Parallel()
	for name, elements := range map[string]string{
		"prefixes":           "192.0.2.0/24, 198.51.100.0/24",
		"a wider prefix":     "192.0.0.0/16",
		"ranges":             "192.0.2.0/24, 192.0.3.0/25, 203.0.113.3-203.0.113.9",
		"a range to the top": "203.0.113.3-255.255.255.255",
	} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			nftLoad(t, nftFirewall+"\nadd element inet fw v4 { "+elements+" }")
			s := serveNFT(t, videoWithZones+nftPlain)
			resolve(t, s, "video.test", "192.0.2.7", "203.0.113.5")
			wantNFT(t, "v4", "192.0.2.0/24", "203.0.113.5/32")

			nftLoad(t, "add element inet fw v4 { 203.0.113.6 }") // which nft merges with ours
			awaitNFT(t, "v4", "192.0.2.0/24", "203.0.113.5/32")
			wantEqual(t, "errors", sinkStatus(t, s, "nftables").Errors, 0)
		})
	}
}

func TestNFTablesGivesAPlainSetTheKnownAddresses(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	nftLoad(t, "table inet fw { set v4 { type ipv4_addr; elements = { 203.0.113.77, * }; }; }")
	s := serveNFT(t, videoWithZones+nftPlain)
	resolve(t, s, "video.test", "192.0.2.7", "203.0.113.5")
	wantNFT(t, "v4", "192.0.2.7/32", "203.0.113.5/32")
	wantNFT(t, "v6", "2001:db8:f::/48")
	wantText(t, sinkStatus(t, s, "nftables").Note, `"v4"`, "zones are left out")

	nftLoad(t, "flush ruleset\n"+nftFirewall)
	awaitNFT(t, "v4", "192.0.2.0/24", "203.0.113.5/32")
	rig.Eventually(t, "the note to go", func() bool { return sinkStatus(t, s, "nftables").Note == "" })
}

func TestNFTablesElementsOutliveTheSetsTimeout(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	nftLoad(t, `table inet fw {
		set v4 { type ipv4_addr; flags interval; timeout 1s; elements = { 192.0.2.0/24 timeout 1h }; }
		set h4 { type ipv4_addr; timeout 1s; }
		set clock { type ipv4_addr; timeout 2s; }
	}`)
	s := serveNFT(t, videoWithZones+nftHosts)
	resolve(t, s, "video.test", "203.0.113.5")
	s.Stop()
	nftLoad(t, "add element inet fw clock { 203.0.113.1 }")
	awaitNFT(t, "clock")
	for set, entry := range map[string]string{"v4": "192.0.2.0/24", "h4": "203.0.113.5"} {
		if got := strings.Join(nftElements(t, set), ","); !strings.HasPrefix(got, entry) || strings.Contains(got, "expires") {
			t.Errorf("want %s in %s for ever, got %q", entry, set, got)
		}
	}
}

// wantOneComplaint waits until the sink has failed several times. It expects DNS
// to answer without delay meanwhile, and the log to give the cause only once.
func wantOneComplaint(t *testing.T, s *rig.Server, cause string) {
	t.Helper()
	awaitSink(t, s, "nftables", cause)
	resolve(t, s, "video.test", "203.0.113.5")
	rig.Eventually(t, "retries", func() bool { return sinkStatus(t, s, "nftables").Errors > 3 })
	awaitLogCount(t, s, cause, 1)
	wantEqual(t, "answers held", s.Metric("hold_duration_seconds_count"), 0)
	wantEqual(t, "sink_up", s.Metric("sink_up"), 0)
}

func TestNFTablesNamesAnUnfitSetAndCatchesUp(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ declaration, cause string }{
		"wrong family": {"set v4 { type ipv6_addr; }", `the set "v4" has the wrong type; it must be ipv4_addr`},
		"same size":    {"set v4 { type mark; }", `the set "v4" has the wrong type`},
		"map":          {"map v4 { type ipv4_addr : mark; }", `"v4" is a map`},
		"constant":     {"set v4 { type ipv4_addr; flags constant; }", `the set "v4" is constant`},
		"full":         {"set v4 { type ipv4_addr; flags interval; size 1; }", `the set "v4" is full`},
	} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			nftLoad(t, "table inet fw {\n"+c.declaration+"\n}")
			s := serve(t, "portal video.test {\nzones 192.0.2.0/24 198.51.100.0/24\n}\n"+nftPlain)
			wantOneComplaint(t, s, c.cause)
			nftLoad(t, "flush ruleset\n"+nftFirewall)
			awaitSink(t, s, "nftables", "")
			wantNFT(t, "v4", "192.0.2.0/24", "198.51.100.0/24", "203.0.113.5/32")
		})
	}
}

func TestNFTablesNamesTheMissingCapability(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serveWithoutNetAdmin(t, video+nftPlain)
	wantOneComplaint(t, s, "CAP_NET_ADMIN")
}
