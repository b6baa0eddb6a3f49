package push

import (
	"context"
	"net/netip"
	"slices"
	"testing"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/wake"
	"github.com/portalset/portalset/test/rig"
)

// slowToRead is a target whose Read returns what it found only once finish is closed.
type slowToRead struct {
	*memory
	found, finish chan struct{}
	admitted      []netip.Prefix
}

func (s *slowToRead) Read(ctx context.Context) (sink.Holding, error) {
	holding, err := s.memory.Read(ctx)
	wake.Up(s.found)
	select {
	case <-s.finish:
	case <-ctx.Done():
	}
	return holding, err
}

func (s *slowToRead) Admit(_ context.Context, addrs []netip.Addr) error {
	for _, addr := range addrs {
		if !s.covers(addr.String()) {
			s.with(func() { s.entries[cidr.Host(addr)] = true })
			s.admitted = append(s.admitted, cidr.Host(addr))
		}
	}
	return nil
}

func (s *slowToRead) Admitted() (entries []netip.Prefix) {
	entries, s.admitted = s.admitted, nil
	return entries
}

func TestWhileATargetIsReadItGetsTheAddressesThatItsListSurelyHas(t *testing.T) {
	t.Parallel()
	slow := &slowToRead{found: make(chan struct{}, 1), finish: make(chan struct{})}
	f := start(t, twoPortals+"hold 1h\nset local 203.0.113.128/25\nlist l {\nsubtract local\n}", sink.Prefixes,
		func(m *memory) { slow.memory, m.wrapper = m, slow })
	<-slow.found
	f.Answer("b.test", 0, "203.0.113.1")
	f.Answer("a.test", 0, "198.51.100.130") // its zone takes the host's place later
	f.wantCovered("203.0.113.1", true)
	f.wantCovered("198.51.100.130", true)

	subtracted := f.answerInBackground("b.test", "203.0.113.200")
	f.wantCovered("203.0.113.200", false)
	close(slow.finish)
	subtracted.Wait()
	f.awaitEqual()
	if h := f.sinks.Health()[0]; h.Errors > 0 || slices.Contains(f.sorted(), netip.MustParsePrefix("198.51.100.130/32")) {
		t.Errorf("the health is %+v, and the target holds %v", h, f.sorted())
	}
}

func TestOnlyAnAddressThatNeedsANewShapingWaitsForIt(t *testing.T) {
	t.Parallel()
	f := start(t, twoPortals+`hold 1h
portal fitted.test
portal nested.test
list small {
portal fitted.test
limit 5
}
list inner {
portal nested.test
avoid b.test
}
list l {
portal a.test b.test
subtract small inner
}`, sink.Prefixes)
	f.awaitUp(true)
	f.reconciler().shapingMu.Lock() // as during a long shaping
	answer := f.answerInBackground("fitted.test", "198.51.100.130")
	rig.Eventually(t, "the demand to be taken up", func() (taken bool) {
		r := f.reconciler()
		r.locked(func() { taken = len(r.beingShaped) > 0 })
		return taken
	})
	f.Answer("b.test", 0, "203.0.113.1")
	f.Answer("nested.test", 0, "198.51.100.140")
	f.wantCovered("203.0.113.1", true)
	f.wantCovered("198.51.100.140", false)
	f.reconciler().shapingMu.Unlock()
	answer.Wait()
	f.wantCovered("198.51.100.130", false)
}
