package engine_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/sys/clock"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

var (
	unset = time.Unix(20, 0)
	today = time.Unix(1_800_000_000, 0)
)

// router is an engine with a keep of 10 hours, and a system clock that can be set.
type router struct {
	*enginetest.Engine
	t       *testing.T
	boot    time.Time
	elapsed time.Duration
}

func boot(t *testing.T, at time.Time, stored []engine.Observation) *router {
	r := &router{t: t, boot: at}
	steady := clock.New(func() time.Time { return r.boot.Add(r.elapsed) }, func() time.Duration { return r.elapsed })
	r.Engine = &enginetest.Engine{Engine: engine.NewSteady(enginetest.Policy(t, "portal v.test\nkeep 10h"), steady)}
	r.Restore(slices.Values(stored))
	return r
}

func (r *router) setClock(to time.Time) { r.boot = to.Add(-r.elapsed); r.Expire() }

func (r *router) after(hours int, want string) {
	r.t.Helper()
	r.elapsed += time.Duration(hours) * time.Hour
	if r.Expire(); r.State("v.test").Served().String() != want {
		r.t.Errorf("after %v: got %q, want %q", r.elapsed, r.State("v.test").Served(), want)
	}
}

func seenAt(addr string, when time.Time) engine.Observation {
	return engine.Observation{Portal: "v.test", Addr: netip.MustParseAddr(addr), FirstSeen: when.UnixNano(), LastSeen: when.UnixNano(), Names: []string{"v.test"}}
}

func TestAClockThatJumpsFrom1970ExpiresNothingEarly(t *testing.T) {
	r := boot(t, unset, nil)
	r.Answer("v.test", 0, "192.0.2.1")
	r.after(1, "192.0.2.1/32")
	r.setClock(today)
	r.after(8, "192.0.2.1/32")
	r.after(2, "")
}

func TestStoredAddressesAgeByTheRealTimeOnceItIsKnown(t *testing.T) {
	r := boot(t, unset, []engine.Observation{seenAt("192.0.2.1", today.Add(-6*time.Hour)), seenAt("192.0.2.2", today.Add(-7*time.Hour))})
	r.after(1, "192.0.2.1/32 192.0.2.2/32")
	r.Answer("v.test", 0, "192.0.2.2")
	r.setClock(today)
	r.after(3, "192.0.2.1/32 192.0.2.2/32")
	r.after(2, "192.0.2.2/32")
	r.after(4, "192.0.2.2/32")
	r.after(2, "")
}

func TestWhatWasStoredBeforeTheClockWasSetSurvivesARestart(t *testing.T) {
	for _, at := range []time.Time{today, unset} {
		r := boot(t, at, []engine.Observation{seenAt("192.0.2.1", unset.Add(time.Minute))})
		r.setClock(today)
		r.after(9, "192.0.2.1/32")
		r.after(2, "")
	}
}

func TestAClockThatIsSetBackKeepsNothingForEver(t *testing.T) {
	for _, by := range []time.Duration{time.Hour, 50 * 365 * 24 * time.Hour} {
		r := boot(t, today.Add(by), nil)
		r.Answer("v.test", 0, "192.0.2.1")
		r.setClock(today)
		r.after(9, "192.0.2.1/32")
		r.after(2, "")
	}
}

func TestOneStoredTimeThatLiesAheadExpiresNothingElse(t *testing.T) {
	for _, at := range []time.Time{today, unset} {
		for _, ahead := range []time.Duration{3 * time.Hour, 20 * day, 200 * 365 * day} {
			r := boot(t, at, []engine.Observation{seenAt("192.0.2.1", today.Add(-time.Hour)), seenAt("192.0.2.2", today.Add(ahead))})
			r.after(0, "192.0.2.1/32 192.0.2.2/32")
			r.setClock(today)
			r.after(8, "192.0.2.1/32 192.0.2.2/32")
			r.after(1, "192.0.2.2/32")
			r.after(2, "")
		}
	}
}

func TestAClockThatStartsBehindExpiresNothingEarlyWhenItIsSet(t *testing.T) {
	for _, behind := range []time.Duration{5 * time.Hour, 20 * day} {
		r := boot(t, today.Add(-behind), []engine.Observation{seenAt("192.0.2.1", today.Add(-6*time.Hour)), seenAt("192.0.2.2", today.Add(-time.Hour))})
		r.setClock(today)
		r.after(3, "192.0.2.1/32 192.0.2.2/32")
		r.after(5, "192.0.2.2/32")
		r.after(3, "")
	}
}
