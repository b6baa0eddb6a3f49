package query_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

// steadySink takes the same time for each address, by the engine's clock.
type steadySink struct {
	e                 *enginetest.Engine
	takes, hold, lost time.Duration
}

func (s *steadySink) Push([]engine.Offer) engine.Delivery { s.lost = 0; return s }
func (s *steadySink) Shorten(by time.Duration)            { s.lost = by }
func (s *steadySink) Wait()                               { s.e.Pass(max(0, min(s.takes, s.hold-s.lost))) }

func TestQueriesThatWaitBehindEachOtherShareOneHold(t *testing.T) {
	const ms = time.Millisecond
	e := enginetest.New(t, "portal video.test")
	sink, connections := &steadySink{e: e, takes: 40 * ms, hold: 100 * ms}, query.NewConnections(e.Now)
	e.SetPusher(sink)
	addr := netip.MustParseAddr("11.0.0.0")
	// wantHolds sends a query with a new address after each gap.
	wantHolds := func(what string, port uint16, gap, upstream time.Duration, want ...time.Duration) {
		var got []time.Duration
		for range want {
			e.Pass(gap)
			turn := connections.Begin(netip.AddrPortFrom(netip.IPv6Loopback(), port))
			e.Pass(upstream)
			addr = addr.Next()
			start := e.Now()
			turn.Wait(query.Observe(e.Current(), asked("video.test.", dns.TypeA), replyWith(t, "video.test. A "+addr.String())).Hold)
			got = append(got, e.Now().Sub(start))
			turn.End()
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: the holds are %v, want %v", what, got, want)
		}
	}
	wantHolds("back to back", 1, 0, 10*ms, 40*ms, 40*ms, 20*ms, 0, 0)
	wantHolds("another connection", 2, 0, 0, 40*ms)
	wantHolds("after pauses", 1, 5*ms, 0, 40*ms, 40*ms, 40*ms, 40*ms)
	wantHolds("never idle", 3, 0, 2*time.Second, 40*ms, 40*ms, 20*ms, 0, 40*ms)
	sink.takes = ms / 10
	wantHolds("a quick sink", 4, 0, 0, slices.Repeat([]time.Duration{ms / 10}, 2000)...)
}
