package engine_test

import (
	"fmt"
	"maps"
	"net/netip"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/testutil/enginetest"
)

// nth returns one of many public addresses.
func nth(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{11, byte(n >> 16), byte(n >> 8), byte(n)})
}

// learnRange learns those addresses one second apart.
func learnRange(e *enginetest.Engine, from, to int) {
	for n := from; n < to; n++ {
		e.Pass(time.Second)
		e.Answer("video.test.", 0, nth(n).String())
	}
}

// withConnections returns an engine on which the addresses below inUse have a connection.
func withConnections(t *testing.T, limit, inUse int) *enginetest.Engine {
	e := enginetest.New(t, fmt.Sprint("portal video.test\nmax_addresses ", limit))
	e.InUse = func(candidates map[netip.Addr]bool) map[netip.Addr]bool {
		live := maps.Clone(candidates)
		maps.DeleteFunc(live, func(addr netip.Addr, _ bool) bool { return !addr.Less(nth(inUse)) })
		return live
	}
	return e
}

func TestIdleAddressesAreEvictedFirst(t *testing.T) {
	for inUse, want := range []string{
		"11.0.0.1/32 11.0.0.2/32 11.0.0.3/32",
		"11.0.0.0/32 11.0.0.2/32 11.0.0.3/32",
		"11.0.0.0/32 11.0.0.1/32 11.0.0.3/32",
		"11.0.0.1/32 11.0.0.2/32 11.0.0.3/32", // the new one has had no time to connect
	} {
		e := withConnections(t, 3, inUse)
		learnRange(e, 0, 4)
		expectServed(t, e, "video.test", want)
	}
}

func TestASmallerLimitKeepsWhatIsInUseHoweverMuchThatIs(t *testing.T) {
	e := withConnections(t, 20_000, 3_000)
	learnRange(e, 0, 10_000)
	e.Apply(enginetest.Policy(t, "portal video.test\nmax_addresses 8000"))
	served := e.State("video.test").Served()
	for n := range 10_000 {
		if want := n < 3_000 || n >= 5_000; served.Contains(nth(n)) != want {
			t.Fatalf("address %d: served is %v", n, !want)
		}
	}
}

func TestAPortalStaysBoundedAndLearnsWhileAnEvictionHangs(t *testing.T) {
	const limit, overdraft = 500, 1024
	e, release := withConnections(t, limit, 0), make(chan struct{})
	e.InUse = func(map[netip.Addr]bool) map[netip.Addr]bool { <-release; return nil }
	learnRange(e, 0, 10_000)
	count := 0
	for range e.Sightings {
		count++
	}
	if count > limit+overdraft || !e.HasSeen("video.test", nth(9_999)) {
		t.Errorf("it has %d addresses, want the latest and %d at most", count, limit+overdraft)
	}
	close(release)
	if got := e.State("video.test").Learned.Sum(); got != limit {
		t.Errorf("it ends with %d addresses, want %d", got, limit)
	}
}
