//go:build linux

package mapping

import (
	"testing"
	"time"

	"github.com/portalset/portalset/internal/engine"
)

func TestASlowKernelOrDiskGivesTheFallbackOnce(t *testing.T) {
	t.Parallel()
	for reason, working := range map[Reason]func(*Table){KernelLate: (*Table).record, StoreFails: (*Table).send} {
		s, asked := startWith(t, appendHeader(nil)), meaning{"a", realAddress(1, false)}
		request := engine.MapRequest{Owner: asked.portal, Hold: 10 * time.Millisecond, Addresses: []engine.Translation{{Real: asked.real}}}
		delivery := s.Map(&request)
		working(s.Table)
		delivery.Wait()
		if pool := request.Addresses[0].Pool; pool.IsValid() || s.Report().Fallbacks[reason] != 1 {
			t.Errorf("%s: got %v, and the report %+v", reason, pool, s.Report())
		}
		s.send()
		if !s.kernel.Has(Element{List: "all", Addr: asked.real}) || s.Map(&request) != nil {
			t.Errorf("%s: the real address is not steered, or the next answer waits again", reason)
		}
		s.settle()
		if !s.Known(asked.portal, asked.real).IsValid() {
			t.Errorf("%s: the mapping has not followed", reason)
		}
	}
}

func TestEndlessFallbacksPushOutTheOldOnes(t *testing.T) {
	t.Parallel()
	s, inUse := startWith(t, appendHeader(nil)), meaning{"a", realAddress(0, true)}
	work := func() bool { s.record(); s.send(); return true }
	for i := range maxFallbacks + 5000 {
		if i%1000 == 0 {
			s.clock += time.Second
			s.ask(inUse, true, work)
		}
		request := engine.MapRequest{Owner: "a", Signed: true, Addresses: []engine.Translation{{Real: realAddress(i, false), TTL: 24 * time.Hour}}}
		s.Map(&request)
		if i%100 == 99 {
			work()
		}
	}
	work()
	newest := Element{List: "all", Addr: realAddress(maxFallbacks+4999, false)}
	if r := s.Report(); r.Steered > maxFallbacks || r.Fallbacks[Unsteered] > 0 || !s.kernel.Has(newest) || !s.kernel.Has(Element{List: "all", Addr: inUse.real}) {
		t.Errorf("the newest, or the one in use, is not steered, or there are too many: %+v", r)
	}
}
