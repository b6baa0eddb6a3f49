package engine_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"testing"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/replace"
)

// pausing is a table of announced prefixes that holds up its first look-up. A rebuild
// asks it about each address, so a test can act in the middle of one.
type pausing struct {
	once           sync.Once
	paused, resume chan struct{}
}

func (p *pausing) Lookup(addr netip.Addr) (netip.Prefix, bool) {
	p.once.Do(func() { close(p.paused); <-p.resume })
	return cidr.Widen(addr, 24), true
}

func TestQueriesLearnInTheMiddleOfARebuildAndNothingIsLost(t *testing.T) {
	e := enginetest.New(t, "portal video.test")
	e.Answer("video.test.", 0, "192.0.2.1", "198.51.100.1")
	table := &pausing{paused: make(chan struct{}), resume: make(chan struct{})}
	next := enginetest.Policy(t, "portal video.test")
	next.Announced = table
	var applying sync.WaitGroup
	applying.Go(func() { e.Apply(next) })

	<-table.paused
	e.Answer("video.test.", 0, "203.0.113.1")
	if _, routed := e.Current().Entry(0, netip.MustParseAddr("203.0.113.1")); !routed {
		t.Error("the sinks would not get the new address")
	}
	e.Forget("video.test", netip.MustParseAddr("192.0.2.1"))
	close(table.resume)
	applying.Wait()
	expectServed(t, e, "video.test", "198.51.100.0/24 203.0.113.0/24")
}

func TestRebuildsBesideAnyChangesEndEqualToTheSightings(t *testing.T) {
	options := func(round int) string {
		return fmt.Sprintf("portal video.test {\nzones 11.0.%d.0/24\n}\n%s", round%8, []string{"", "aggregate"}[round%2])
	}
	e := enginetest.New(t, options(0))
	for round := range 20 {
		next := enginetest.Policy(t, options(round+1))
		var work sync.WaitGroup
		work.Go(func() { e.Apply(next) })
		random := rand.New(rand.NewPCG(1, uint64(round)))
		for range 2_000 {
			if addr := nth(random.IntN(4_000)); random.IntN(3) == 0 {
				e.Forget("video.test", addr)
			} else {
				e.Answer("video.test.", 0, addr.String())
			}
		}
		work.Wait()

		var count engine.PerFamily
		table, _ := replace.NewTable(next.Portals[0].Rules, next.Config.Replace, nil)
		for s := range e.Sightings {
			table.Add(s.Addr())
			count.Add(s.Addr(), 1)
		}
		expectServed(t, e, "video.test", table.Routed().String())
		if got := e.State("video.test").Learned; got != count {
			t.Fatalf("round %d: it counts %v, and has %v", round, got, count)
		}
	}
}
