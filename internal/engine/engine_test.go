package engine_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

const day = 24 * time.Hour

func expectServed(t *testing.T, e *enginetest.Engine, portal, want string) {
	t.Helper()
	if got := e.State(portal).Served().String(); got != want {
		t.Fatalf("%s serves %q, want %q", portal, got, want)
	}
}

func TestAnAddressStaysForKeepAfterItWasLastSeen(t *testing.T) {
	e := enginetest.New(t, "portal video.test")
	e.Answer("video.test.", time.Minute, "203.0.113.1", "203.0.113.2")
	e.Pass(6 * day)
	e.Answer("video.test.", time.Minute, "203.0.113.2")
	e.Pass(day - time.Second)
	e.Expire()
	expectServed(t, e, "video.test", "203.0.113.1/32 203.0.113.2/32")
	e.Pass(time.Second)
	e.Expire()
	expectServed(t, e, "video.test", "203.0.113.2/32")
	if got := e.State("video.test").ExpiredTotal; got != (engine.PerFamily{IPv4: 1}) {
		t.Errorf("expired: %+v", got)
	}
}

func TestAnAddressOutlivesKeepForItsLongestTTL(t *testing.T) {
	e := enginetest.New(t, "portal video.test\nkeep 1m")
	e.Answer("video.test.", time.Hour, "203.0.113.1")
	e.Answer("video.test.", 0, "203.0.113.1")
	e.Pass(59 * time.Minute)
	e.Expire()
	expectServed(t, e, "video.test", "203.0.113.1/32")
	e.Pass(time.Minute)
	e.Expire()
	expectServed(t, e, "video.test", "")
}

func TestTheLeastRecentlySeenMakesRoom(t *testing.T) {
	e := enginetest.New(t, "portal video.test\nmax_addresses 3")
	for _, last := range []int{1, 2, 3, 1, 4, 3, 5} {
		e.Pass(time.Second)
		e.Answer("video.test.", 0, fmt.Sprint("203.0.113.", last))
	}
	expectServed(t, e, "video.test", "203.0.113.3/32 203.0.113.4/32 203.0.113.5/32")
	e.Apply(enginetest.Policy(t, "portal video.test\nmax_addresses 1"))
	expectServed(t, e, "video.test", "203.0.113.5/32")
}

func TestAPortalHasItsOwnKeep(t *testing.T) {
	e := enginetest.New(t, "keep 2h\nportal short.test {\nkeep 1h\n}\nportal usual.test\nportal long.test {\nkeep 3h\n}")
	portals := []string{"short.test", "usual.test", "long.test"}
	for _, portal := range portals {
		e.Answer(portal, 0, "203.0.113.1")
	}
	for _, portal := range portals {
		e.Pass(time.Hour - time.Second)
		e.Expire()
		expectServed(t, e, portal, "203.0.113.1/32")
		e.Pass(time.Second)
		e.Expire()
		expectServed(t, e, portal, "")
	}
}

func heapInUse() uint64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func TestMemoryLevelsOffUnderDaysOfNewAddresses(t *testing.T) {
	for _, bound := range []string{"keep 1000m", "max_addresses 1000"} {
		e := enginetest.New(t, "portal video.test\n"+bound)
		addr := netip.MustParseAddr("2001:db8::")
		answerFor := func(minutes int) {
			for i := range minutes {
				addr = addr.Next()
				e.Pass(time.Minute)
				e.Answer(fmt.Sprintf("n%d.video.test.", i), time.Minute, addr.String())
				if i%50 == 49 {
					e.Expire()
				}
			}
		}
		answerFor(5_000)
		early := heapInUse()
		answerFor(60_000)
		// A leak of 16 bytes an address would show.
		if late := heapInUse(); late > early+500_000 {
			t.Errorf("%s: the heap grew from %d to %d bytes", bound, early, late)
		}
		if got := e.State("video.test").Served().Len(); got != 1000 {
			t.Errorf("%s: %d prefixes, want 1000", bound, got)
		}
	}
}

func catalogWith(t *testing.T, json string) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "media"), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, "media", "video.json"), []byte(json), 0o644); err != nil {
		t.Fatal(err)
	}
	return "catalog " + dir
}

func TestAStatedAddressIsNeitherLearnedNorLost(t *testing.T) {
	e := enginetest.New(t, catalogWith(t, `{"domains":["video.test"],"ip4":["203.0.113.1"]}`))
	e.Answer("video.test.", 0, "203.0.113.1", "203.0.113.2")
	if got := e.State("video").LearnedTotal.IPv4; got != 1 {
		t.Errorf("learned %d, want 1", got)
	}
	if count, _ := e.Forget("video", netip.Addr{}); count != 1 {
		t.Errorf("forgot %d, want 1", count)
	}
	e.Answer("video.test.", 0, "203.0.113.1")
	e.Pass(8 * day)
	e.Expire()
	expectServed(t, e, "video", "203.0.113.1/32")

	// Once the catalog drops it, having been seen is what keeps it.
	e.Answer("video.test.", 0, "203.0.113.1")
	e.Apply(enginetest.Policy(t, catalogWith(t, `{"domains":["video.test"]}`)))
	expectServed(t, e, "video", "203.0.113.1/32")
	e.Pass(8 * day)
	e.Expire()
	expectServed(t, e, "video", "")
}

func TestAReloadKeepsAnAddressThatAnyOfItsRulesStillGives(t *testing.T) {
	e := enginetest.New(t, "portal video a.test b.test")
	for i := range 100 {
		e.Answer(fmt.Sprintf("n%d.a.test.", i), 0, "203.0.113.1", "203.0.113.2")
	}
	e.Answer("WWW.b.test.", 0, "203.0.113.2")
	e.Apply(enginetest.Policy(t, "portal video b.test"))
	expectServed(t, e, "video", "203.0.113.2/32")
	if names := e.ExplainPrefix(netip.MustParsePrefix("203.0.113.2/32"))[0].Names; !slices.Equal(names, []string{"www.b.test"}) {
		t.Errorf("names: %q", names)
	}
}

func TestEachDNS64LengthTeachesTheAddressInside(t *testing.T) {
	// The examples of RFC 6052, section 2.4.
	for prefix, answer := range map[string]string{
		"2001:db8::/32":         "2001:db8:c000:221::",
		"2001:db8:100::/40":     "2001:db8:1c0:2:21::",
		"2001:db8:122::/48":     "2001:db8:122:c000:2:2100::",
		"2001:db8:122:300::/56": "2001:db8:122:3c0:0:221::",
		"2001:db8:122:344::/64": "2001:db8:122:344:c0:2:2100:0",
		"2001:db8:122:344::/96": "2001:db8:122:344::192.0.2.33",
	} {
		e := enginetest.New(t, "portal video.test\ndns64 "+prefix)
		e.Answer("video.test.", 0, answer)
		expectServed(t, e, "video.test", "192.0.2.33/32")
	}
}

func TestAnAddressIsServedOnceLearnedWhateverRunsBeside(t *testing.T) {
	const options = "portal video.test\nkeep 1s"
	e := enginetest.New(t, options)
	other := enginetest.Policy(t, options+"\naggregate")
	for round := range 300 {
		// Every address is due, and is seen again while it is being expired.
		e.Pass(time.Minute)
		var work sync.WaitGroup
		work.Go(e.Expire)
		work.Go(func() {
			for s := range e.Sightings {
				s.Observation()
			}
		})
		if round == 150 {
			work.Go(func() { e.Apply(other) })
		}
		for i := range 4 {
			work.Go(func() {
				addr := netip.AddrFrom4([4]byte{203, 0, 113, byte(i / 2)})
				if e.Answer("video.test.", 0, addr.String()); !e.State("video.test").Served().Contains(addr) {
					t.Errorf("round %d: %s is not served right after its answer", round, addr)
				}
			})
		}
		work.Wait()
		if got := e.State("video.test").Served().Size().Int64(); got != 2 {
			t.Fatalf("round %d: %d addresses are served, want 2", round, got)
		}
	}
}
