package query_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/internal/testutil/testenv"
)

func observe(t *testing.T, e *enginetest.Engine, name string, records ...string) {
	t.Helper()
	query.Observe(e.Current(), asked(name, dns.TypeA), replyWith(t, records...))
}

// ownersOf returns the portals of which name is a target.
func ownersOf(e *enginetest.Engine, name string) (portals []string) {
	g := e.Current()
	for _, m := range g.MatchTarget(nil, name) {
		portals = append(portals, g.Policy.Portals[m.Portal].Name)
	}
	slices.Sort(portals)
	return portals
}

func wantOwners(t *testing.T, e *enginetest.Engine, name string, want ...string) {
	t.Helper()
	if got := ownersOf(e, name); !slices.Equal(got, want) {
		t.Errorf("%s is a target of %v, want %v", name, got, want)
	}
}

func TestWhichNamesBecomeTargets(t *testing.T) {
	e := enginetest.New(t, "portal a.test {\nexcept shared.cdn.test\n}\nportal b.test\nbystanders")
	observe(t, e, "alias.test.", "alias.test. CNAME before.test.", "before.test. CNAME a.test.", "a.test. CNAME one.cdn.test.",
		"one.cdn.test. CNAME b.test.", "b.test. CNAME Two.cdn.test.", "two.cdn.test. SVCB 1 three.cdn.test.", "two.cdn.test. SVCB 2 .",
		"stray.a.test. CNAME stray.cdn.test.", "stray.a.test. HTTPS 0 stray.cdn.test.")
	observe(t, e, "one.cdn.test.", "one.cdn.test. CNAME onward.cdn.test.")
	observe(t, e, "www.a.test.", "www.a.test. CNAME shared.cdn.test.")
	observe(t, e, "loop.a.test.", "loop.a.test. CNAME loop.cdn.test.", "loop.cdn.test. CNAME loop.a.test.")
	observe(t, e, "other.test.", "other.test. CNAME other.cdn.test.")
	for name, want := range map[string][]string{
		"one.cdn.test.": {"a.test"}, "onward.cdn.test": {"a.test"}, "TWO.cdn.test.": {"a.test", "b.test"}, "three.cdn.test.": {"a.test", "b.test"},
		"before.test.": nil, ".": nil, "stray.cdn.test.": nil, "shared.cdn.test.": nil, "loop.cdn.test.": nil, "other.cdn.test.": nil,
	} {
		wantOwners(t, e, name, want...)
	}
}

func TestATargetLastsForItsRecordsTTLAndAtLeastAMinute(t *testing.T) {
	e := enginetest.New(t, "portal a.test")
	observe(t, e, "a.test.", "a.test. 0 CNAME brief.cdn.test.")
	observe(t, e, "a.test.", "a.test. 3600 CNAME long.cdn.test.")
	observe(t, e, "www.a.test.", "www.a.test. 5 CNAME long.cdn.test.")
	e.Pass(time.Minute)
	observe(t, e, "brief.cdn.test.", "brief.cdn.test. 3600 A 203.0.113.5") // this does not renew it
	wantOwners(t, e, "brief.cdn.test.", "a.test")
	e.Pass(2 * time.Second)
	wantOwners(t, e, "brief.cdn.test.")
	e.Pass(58 * time.Minute)
	wantOwners(t, e, "long.cdn.test.", "a.test")
	observe(t, e, "a.test.", "a.test. 100 CNAME long.cdn.test.")
	e.Pass(100 * time.Second)
	wantOwners(t, e, "long.cdn.test.", "a.test")
	e.Pass(2 * time.Second)
	wantOwners(t, e, "long.cdn.test.")
}

func TestATargetPassesToAnotherNameWhenItsFirstLeavesThePortal(t *testing.T) {
	e := enginetest.New(t, "portal p a.test b.test")
	observe(t, e, "a.test.", "a.test. CNAME cdn.test.")
	e.Apply(enginetest.Policy(t, "portal p b.test"))
	wantOwners(t, e, "cdn.test.")
	observe(t, e, "b.test.", "b.test. CNAME cdn.test.")
	wantOwners(t, e, "cdn.test.", "p")
}

func TestAnotherServerTakesWhatATargetTaught(t *testing.T) {
	e, other := enginetest.New(t, "portal a.test"), enginetest.New(t, "portal a.test")
	observe(t, e, "www.a.test.", "www.a.test. CNAME cdn.test.")
	observe(t, e, "cdn.test.", "cdn.test. A 203.0.113.5")
	for s := range e.Sightings {
		o, _ := s.Observation()
		other.Import([]engine.Observation{o}, false, func(int, engine.Sighting) {})
	}
	if !other.State("a.test").Served().Contains(netip.MustParseAddr("203.0.113.5")) {
		t.Error("the other server lacks the address")
	}
}

func TestTargetsAreBoundedAndOnePortalCannotPushOutAnothers(t *testing.T) {
	const limit = 32768
	e := enginetest.New(t, "portal calm.test\nportal wild.test")
	point := func(name string, n int) {
		alias := &dns.CNAME{Hdr: dns.RR_Header{Name: name, Rrtype: dns.TypeCNAME, Class: dns.ClassINET, Ttl: 86400}, Target: fmt.Sprint(n, ".cdn.test.")}
		query.Observe(e.Current(), asked(name, dns.TypeA), &dns.Msg{Answer: []dns.RR{alias}})
	}
	for n := range 4 * limit {
		if n < 500 {
			point("calm.test.", n)
		} else {
			point("wild.test.", n)
		}
	}
	kept := map[string]int{}
	for n := range 4 * limit {
		for _, portal := range ownersOf(e, fmt.Sprint(n, ".cdn.test.")) {
			kept[portal]++
		}
	}
	if all := kept["calm.test"] + kept["wild.test"]; kept["calm.test"] != 500 || all > limit || all < limit*99/100 {
		t.Errorf("the portals keep %v", kept)
	}
	wantOwners(t, e, fmt.Sprint(4*limit-1, ".cdn.test."), "wild.test")
}

func TestARepeatedAnswerWithATargetAllocatesNothing(t *testing.T) {
	if testenv.Race {
		t.Skip("the race detector empties pools at random")
	}
	e := enginetest.New(t, "portal a.test")
	chain := replyWith(t, "WWW.a.test. CNAME Edge.a.test.", "edge.a.test. CNAME One.cdn.test.", "one.cdn.test. A 203.0.113.5")
	alone := replyWith(t, "one.CDN.test. A 203.0.113.6")
	got := testing.AllocsPerRun(200, func() {
		e.Pass(time.Second)
		query.Observe(e.Current(), asked("WWW.a.test.", dns.TypeA), chain)
		query.Observe(e.Current(), asked("one.CDN.test.", dns.TypeA), alone)
	})
	if served := e.State("a.test").Served().String(); got > 0 || served != "203.0.113.5/32 203.0.113.6/32" {
		t.Errorf("%v allocations, and the list is %s", got, served)
	}
}
