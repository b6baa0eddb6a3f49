package engine_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

func TestABriefAddressGoesSoonUnlessAnotherAnswerGivesIt(t *testing.T) {
	e := enginetest.New(t, "portal a.test")
	briefly := func(address string) {
		g := e.Current()
		g.Learn(g.Match(nil, "a.test"), []engine.Record{{Addr: netip.MustParseAddr(address), TTL: time.Hour, Brief: true}})
	}
	after := func(d time.Duration, want ...string) {
		t.Helper()
		e.Pass(d)
		e.ExpireBrief()
		served := e.State("a.test").Served()
		for _, address := range want {
			if !served.Contains(netip.MustParseAddr(address)) {
				t.Errorf("%s lacks %s", served, address)
			}
		}
		if served.Len() != len(want) {
			t.Errorf("got %s, want %v", served, want)
		}
	}
	const known, confirmed, repeated, once = "192.0.2.1", "192.0.2.3", "192.0.2.5", "192.0.2.7"
	e.Answer("a.test", time.Minute, known)
	for _, address := range []string{known, confirmed, repeated, once} {
		briefly(address)
	}
	after(20*time.Second, known, confirmed, repeated, once)
	e.Answer("a.test", time.Second, confirmed)
	briefly(repeated)
	after(10*time.Second, known, confirmed, repeated)
	after(20*time.Second, known, confirmed)
}
