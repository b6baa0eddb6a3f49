package push

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/setbuilder"
	"github.com/portalset/portalset/test/rig"
)

func TestPortionsLeaveNoGapKeepALimitAndBringTheAwaitedAddressFirst(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	randomAddr := func() netip.Addr {
		return netip.AddrFrom4([4]byte{192, 0, byte(random.IntN(4)), byte(random.IntN(256))})
	}
	some := func(count int) setbuilder.Set {
		var prefixes []netip.Prefix
		for range count {
			prefixes = append(prefixes, netip.PrefixFrom(randomAddr(), 27+random.IntN(6)))
		}
		return setbuilder.Minimise(prefixes...)
	}
	split := 0
	for round := range 200 {
		var b backlog
		wanted, held, limited := some(30), map[netip.Prefix]bool{}, round%2 == 0
		heldSet := func() setbuilder.Set { return setbuilder.Minimise(slices.Collect(maps.Keys(held))...) }
		pending := deltaBetween(nil, wanted)
		for step := 0; step < 8 || b.left > 0; step++ {
			addr, before := randomAddr(), heldSet()
			if before.Contains(addr) != wanted.Contains(addr) && len(pending) == 0 && !b.touches(addr) {
				t.Fatalf("the backlog does not know that it lies over %v", addr)
			}
			mustStay := before.Subtract(before.Subtract(wanted))
			for _, op := range b.nextBatch(pending, []shaping.Offer{{Addr: addr}}, 3, limited).ops() {
				if held[op.Prefix] != op.Remove {
					t.Fatalf("needless op %+v", op)
				}
				held[op.Prefix] = true
				if op.Remove {
					delete(held, op.Prefix)
				}
				if mustStay.Subtract(heldSet()).Len() > 0 || limited && len(held) > max(before.Len(), wanted.Len())+1 {
					t.Fatalf("from %v to %v passes through %v", before, wanted, heldSet())
				}
			}
			if heldSet().Contains(addr) != wanted.Contains(addr) || heldSet().Len() != len(held) {
				t.Fatalf("on the way to %v, the batch for %v ends at %v", wanted, addr, held)
			}
			split += min(b.left, 1)
			pending = delta{}
			if step < 7 && random.IntN(2) == 0 {
				changes := []int{1, 15}[random.IntN(2)]
				next := setbuilder.Union(wanted.Subtract(some(changes)), some(changes))
				pending, wanted = deltaBetween(wanted.Prefixes(), next), next
			}
		}
		if heldSet().String() != wanted.String() {
			t.Fatalf("it ends at %v, want %v", heldSet(), wanted)
		}
	}
	if split < 500 {
		t.Errorf("only %d batches left a backlog", split)
	}
}

func TestANewAddressGoesAheadOfTheFirstFill(t *testing.T) {
	t.Parallel()
	zones := ""
	for i := range 100 {
		zones += fmt.Sprintf(" 11.0.%d.0/24", i)
	}
	gate := make(chan struct{})
	f := start(t, "hold 1h\nlist l\nportal a.test {\nzones"+zones+"\n}", sink.Prefixes, func(m *memory) { m.gate, m.portion = gate, 4 })
	for _, addr := range []string{"203.0.113.1", "11.0.99.1"} {
		<-f.entered
		answer := f.answerInBackground("a.test", addr)
		gate <- struct{}{} // the portion that was on its way
		<-f.entered
		gate <- struct{}{}
		answer.Wait()
		f.wantCovered(addr, true)
	}
	if h := f.sinks.Health()[0]; h.Up || len(f.sorted()) > 30 {
		t.Errorf("the health is %+v, and the target holds %v", h, f.sorted())
	}
	close(gate)
	f.awaitEqual()
	rig.Eventually(t, "the status", func() bool { h := f.sinks.Health()[0]; return h.Up && h.Entries == 101 })
}
