package test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// resolveWithTTL is resolve for one IPv4 address whose TTL matters.
func resolveWithTTL(t *testing.T, s *rig.Server, name string, ttl int, address string) {
	t.Helper()
	s.Upstream.SetRecords(name, fmt.Sprintf("%s. %d A %s", name, ttl, address))
	wantAnswer(t, s.Ask(name, dns.TypeA), address)
}

func waitUntilGone(t *testing.T, s *rig.Server, entry string) {
	t.Helper()
	rig.Eventually(t, entry+" to expire", func() bool { return !slices.Contains(s.List("all"), entry) })
}

func TestAddressStaysForKeepAndForItsTTL(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		keep string
		ttl  int
	}{"keep is longer": {keep: "3s", ttl: 0}, "TTL is longer": {keep: "1s", ttl: 3}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := serve(t, video+"keep "+c.keep)
			asked := time.Now()
			resolveWithTTL(t, s, "video.test", c.ttl, "203.0.113.5")
			waitUntilGone(t, s, "203.0.113.5/32")
			if stayed := time.Since(asked); stayed < 3*time.Second {
				t.Errorf("gone after %v, want at least 3s", stayed)
			}
			awaitMetric(t, s, 1, "expired_total", "portal=video.test", "family=ipv4")
		})
	}
}

func TestAddressInUseOutlivesKeep(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"keep 3s")
	resolveWithTTL(t, s, "busy.video.test", 0, "203.0.113.5")
	resolveWithTTL(t, s, "idle.video.test", 0, "203.0.113.9")
	rig.Eventually(t, "the idle address to expire", func() bool {
		s.Ask("busy.video.test", dns.TypeA)
		return !slices.Contains(s.List("all"), "203.0.113.9/32")
	})
	wantList(t, s, "video.test", "203.0.113.5/32")
	wantEqual(t, "learned_total", s.Metric("learned_total"), 2)
}

func TestStatedAddressesNeverExpire(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog config\nportal video.test {\nzones 198.51.100.0/24\n}\nkeep 1s", map[string]string{
		"config/media/video.test.json": `{"domains": ["video.test"], "ip4": ["192.0.2.1"]}`,
	})
	wantList(t, s, "video.test", "192.0.2.1/32", "198.51.100.0/24")
	for _, address := range []string{"192.0.2.1", "198.51.100.7", "203.0.113.5"} {
		resolveWithTTL(t, s, "video.test", 0, address)
	}
	waitUntilGone(t, s, "203.0.113.5/32")
	wantList(t, s, "video.test", "192.0.2.1/32", "198.51.100.0/24")
}

func TestLeastRecentlySeenAddressMakesRoom(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"portal music.test\nmax_addresses 3")
	resolve(t, s, "music.test", "192.0.2.1")
	for _, last := range []string{"1", "2", "3", "1", "4"} {
		resolve(t, s, "video.test", "203.0.113."+last)
	}
	wantList(t, s, "video.test", "203.0.113.1/32", "203.0.113.3/32", "203.0.113.4/32")
	wantList(t, s, "music.test", "192.0.2.1/32")
}

func TestEndlessNewAddressesLevelOff(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"max_addresses 100\nkeep 3s")
	addr := netip.MustParseAddr("11.0.0.0")
	for range 10 {
		for range 100 {
			addr = addr.Next()
			resolveWithTTL(t, s, "video.test", 0, addr.String())
		}
		if list := s.List("all"); len(list) > 100 || !slices.Contains(list, addr.String()+"/32") {
			t.Fatalf("want at most 100 entries, and %v among them; got %d: %v", addr, len(list), list)
		}
	}
	rig.Eventually(t, "the list to empty", func() bool { return len(s.List("all")) == 0 })
	awaitMetric(t, s, 0, "addresses")
	wantEqual(t, "learned_total", s.Metric("learned_total"), 1000)
}
