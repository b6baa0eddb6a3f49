package push

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	dto "github.com/prometheus/client_model/go"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/wake"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/setbuilder"
	"github.com/portalset/portalset/test/rig"
)

// memory is a target that takes one op at a time, and checks each.
type memory struct {
	t          *testing.T
	takes      sink.Takes
	portion    int
	checkEvery time.Duration
	wrapper    sink.Target // if set, the reconciler gets this

	mu      sync.Mutex
	entries map[netip.Prefix]bool
	fault   error // if set, Read fails
	refuse  int   // so many calls of Apply fail
	edited  bool  // someone else has changed entries since the last Read
	reads   int
	closes  []bool        // the argument of each Close
	gate    chan struct{} // if set, Apply waits for it
	entered chan struct{}
}

func (m *memory) Traits() sink.Traits {
	return sink.Traits{Name: "memory", CheckEvery: cmp.Or(m.checkEvery, 10*time.Millisecond), Portion: m.portion}
}

func (m *memory) Close(removed bool) { m.with(func() { m.closes = append(m.closes, removed) }) }

func (m *memory) Intact(context.Context) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.fault == nil && !m.edited
}

func (m *memory) Read(context.Context) (sink.Holding, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.edited, m.reads = false, m.reads+1
	return sink.Holding{Entries: slices.Collect(maps.Keys(m.entries)), Takes: m.takes}, m.fault
}

func (m *memory) Apply(ctx context.Context, ops []sink.Op) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if gate := m.gate; gate != nil {
		m.mu.Unlock()
		wake.Up(m.entered)
		select {
		case <-gate:
		case <-ctx.Done():
		}
		m.mu.Lock()
	}
	if m.refuse > 0 {
		m.refuse--
		return errors.New("refused")
	}
	for _, op := range ops {
		if m.entries[op.Prefix] != op.Remove {
			m.t.Errorf("needless op %+v", op)
		}
		m.entries[op.Prefix] = true
		if op.Remove {
			delete(m.entries, op.Prefix)
		}
	}
	return nil
}

func (m *memory) with(change func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change()
}

func (m *memory) sorted() (entries []netip.Prefix) {
	m.with(func() {
		entries = slices.SortedFunc(maps.Keys(m.entries), func(a, b netip.Prefix) int { return a.Addr().Compare(b.Addr()) })
	})
	return entries
}

func (m *memory) covers(addr string) bool {
	return setbuilder.Minimise(m.sorted()...).Contains(netip.MustParseAddr(addr))
}

type fixture struct {
	*enginetest.Engine
	*memory
	sinks *Sinks
}

// start pushes the list l to a target that holds one stray entry.
func start(t *testing.T, options string, ability sink.Ability, prepare ...func(*memory)) fixture {
	f := fixture{Engine: enginetest.New(t, options), memory: &memory{
		t: t, takes: sink.Takes{IPv4: ability}, entered: make(chan struct{}, 1),
		entries: map[netip.Prefix]bool{netip.MustParsePrefix("192.0.2.99/32"): true},
	}}
	for _, change := range prepare {
		change(f.memory)
	}
	f.sinks = New(f.Engine.Engine, nil)
	f.sinks.reconcilers.Store(&[]*reconciler{
		startReconciler(f.Engine.Engine, cmp.Or[sink.Target](f.wrapper, f.memory), f.Current().Policy.Config.Revision, corefile.Sink{List: corefile.Word{Text: "l"}}),
	})
	f.SetPusher(f.sinks)
	t.Cleanup(f.sinks.Close)
	return f
}

func (f fixture) awaitUp(up bool) {
	rig.Eventually(f.t, "the sink's health", func() bool { h := f.sinks.Health()[0]; return h.Up == up && (up || h.Errors > 0) })
}

func (f fixture) awaitEqual() {
	f.t.Helper()
	rig.Eventually(f.t, "the target to equal the list", func() bool {
		list, _ := shaping.Select(f.Snapshot(), shaping.Query{List: "l"})
		live, err := list.Live(shaping.Needs{Takes: f.takes})
		return err == nil && slices.Equal(f.sorted(), live.Set().Prefixes())
	})
}

const twoPortals = `portal a.test {
zones 198.51.100.0/24
replace 198.51.100.0/25
}
portal b.test
never 198.51.100.77 198.51.100.200
`

func TestEachAnswerFindsItsAddressAppliedAndTheTargetEndsEqual(t *testing.T) {
	for name, tt := range map[string]struct {
		options string
		ability sink.Ability
	}{
		"plain":      {"list l", sink.Prefixes},
		"merge":      {"list l {\nmerge\n}", sink.Prefixes},
		"collapse":   {"list l\naggregate\ncollapse ip4_24 40", sink.Prefixes},
		"limit":      {"list l {\nlimit 4000\n}", sink.Prefixes},
		"nested":     {"set wide 198.51.100.0/23\nlist inner {\nset wide\nsubtract all\n}\nlist l {\nset wide\nsubtract inner\n}", sink.Prefixes},
		"hosts only": {"list l {\nmerge\n}", sink.Hosts},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := start(t, twoPortals+"hold 1m\n"+tt.options, tt.ability, func(m *memory) { m.portion = 3 })
			var clients sync.WaitGroup
			for client := range 4 {
				clients.Go(func() {
					random := rand.New(rand.NewPCG(1, uint64(client)))
					for i := range 600 {
						// Each client has addresses of its own, so no other forgets one meanwhile.
						addr := fmt.Sprintf("198.51.%d.%d", 100+random.IntN(2), 4*random.IntN(64)+client)
						portal := []string{"a.test", "b.test"}[random.IntN(2)]
						if random.IntN(3) == 0 {
							f.Forget(portal, netip.MustParseAddr(addr))
							continue
						}
						f.Answer(portal, time.Minute, addr)
						if never := addr == "198.51.100.77" || addr == "198.51.100.200"; f.covers(addr) == never {
							t.Errorf("right after the answer, covers(%s) is %v", addr, never)
						}
						if i%50 == 0 {
							time.Sleep(pendingPause) // lets new shapings fall among the answers
						}
					}
				})
			}
			clients.Wait()
			f.awaitEqual()
		})
	}
}

func TestAStuckTargetHoldsOneAnswerAndNoCoveredOne(t *testing.T) {
	f := start(t, twoPortals+"hold 50ms\nlist l", sink.Prefixes)
	f.awaitUp(true)
	gate := make(chan struct{})
	f.with(func() { f.gate = gate })
	f.Answer("a.test", 0, "203.0.113.1")
	<-f.entered
	time.Sleep(60 * time.Millisecond)
	f.Answer("a.test", 0, "203.0.113.2")
	var timeouts dto.Metric
	if err := f.sinks.metrics.timeouts.Write(&timeouts); err != nil || timeouts.GetCounter().GetValue() != 2 {
		t.Errorf("got %v, %v; want both answers counted", &timeouts, err)
	}
	var held dto.Metric
	if err := f.sinks.metrics.duration.Write(&held); err != nil || held.GetHistogram().GetSampleCount() != 1 {
		t.Errorf("got %v, %v; want one answer held", &held, err)
	}
	close(gate)
	f.awaitEqual()
}

func TestOnlyAnAnswerThatNeedsTheBatchWaitsForIt(t *testing.T) {
	f := start(t, twoPortals+"portal other.test\nhold 1h\nlist l {\nportal a.test b.test\n}", sink.Prefixes)
	f.awaitUp(true)
	gate := make(chan struct{})
	f.with(func() { f.gate = gate })
	var held sync.WaitGroup
	for range 2 { // the second finds the address known, and must wait too
		held.Go(func() {
			if f.Answer("a.test", 0, "203.0.113.1"); !f.covers("203.0.113.1") {
				t.Error("an answer went out before its address")
			}
		})
	}
	rig.Eventually(t, "two waiters", func() bool { return f.sinks.waiters.Load() == 2 })
	<-f.entered
	// Were one of these held, the test would hang.
	f.Answer("b.test", 0, "198.51.100.130", "198.51.100.77", "2001:db8::1")
	f.Answer("other.test", 0, "203.0.113.9")
	f.sinks.waiters.Add(maxWaiters)
	f.Answer("b.test", 0, "203.0.113.2")
	close(gate)
	held.Wait()
}

func TestASinkThatIsDownHoldsNothingAndCatchesUp(t *testing.T) {
	f := start(t, twoPortals+"hold 1h\nlist l", sink.Prefixes)
	f.with(func() { f.fault = errors.New("unplugged") })
	f.awaitUp(false)
	f.Answer("a.test", 0, "203.0.113.1")
	f.with(func() { f.fault = nil; clear(f.entries) })
	f.awaitEqual()
	if !f.covers("203.0.113.1") {
		t.Error("what came meanwhile is missing")
	}
}

func TestOpsLeaveNoGapAndNeedRoomForOneMoreEntry(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	randomSet := func() setbuilder.Set {
		var prefixes []netip.Prefix
		for range 12 {
			prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(random.IntN(256))}), 26+random.IntN(7)))
		}
		return setbuilder.Minimise(prefixes...)
	}
	for range 500 {
		from, to := randomSet(), randomSet()
		both, held := from.Subtract(from.Subtract(to)), from.Prefixes()
		for _, op := range deltaBetween(held, to).ops() {
			if held = slices.DeleteFunc(held, func(p netip.Prefix) bool { return p == op.Prefix }); !op.Remove {
				held = append(held, op.Prefix)
			}
			if both.Subtract(setbuilder.Minimise(held...)).Len() > 0 || len(held) > max(from.Len(), to.Len())+1 {
				t.Fatalf("from %v to %v passes through %v", from, to, held)
			}
		}
		if got := setbuilder.Minimise(held...); got.String() != to.String() || len(held) != to.Len() {
			t.Fatalf("from %v to %v ends at %v", from, to, held)
		}
	}
}
