package shaping_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/setbuilder"
)

// world is a seeded configuration inside 256 addresses of one family, with the
// list l of the portals a and b, which may subtract s and avoid v.
type world struct {
	*enginetest.Engine
	random                 *rand.Rand
	pattern, options       string
	tight, subtract, avoid bool
	limit                  int
}

func (w *world) addr(n int) netip.Addr { return netip.MustParseAddr(fmt.Sprintf(w.pattern, n)) }

func (w *world) prefix() netip.Prefix {
	addr := w.addr(w.random.IntN(256))
	return netip.PrefixFrom(addr, addr.BitLen()-w.random.IntN(6)).Masked()
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{random: rand.New(rand.NewPCG(seed, 1)), pattern: []string{"203.0.113.%d", "2001:db8::%x"}[seed%2]}
	maybe := func(dst *bool, option string) string {
		if *dst = w.random.IntN(2) == 0; *dst {
			return option + "\n"
		}
		return ""
	}
	for _, name := range strings.Fields("a b s v") {
		w.options += fmt.Sprintf("portal %s %[1]s.test {\nzones %v\nreplace %v\n}\n", name, w.prefix(), w.prefix())
	}
	w.options += fmt.Sprintf("never %v\n", w.addr(w.random.IntN(256))) + maybe(new(bool), "aggregate\ncollapse ip4_24 200")
	w.options += "list l {\nportal a b\n" + maybe(&w.tight, "tight") + maybe(&w.subtract, "subtract s") + maybe(&w.avoid, "avoid v") + maybe(new(bool), "merge")
	if w.random.IntN(3) > 0 {
		w.limit = 4 + w.random.IntN(30)
		w.options += fmt.Sprintf("limit %d\n", w.limit)
	}
	w.options += "}"
	w.Engine = enginetest.New(t, w.options)
	return w
}

func (w *world) learn() engine.Offer {
	offer := engine.Offer{Portal: string("aaabbbsv"[w.random.IntN(8)]), Addr: w.addr(w.random.IntN(256))}
	w.Answer(offer.Portal+".test", 0, offer.Addr.String())
	return offer
}

func (w *world) list() *shaping.List {
	list, _ := shaping.Select(w.Snapshot(), shaping.Query{List: "l"})
	return list
}

// check judges lines address by address.
func (w *world) check(t *testing.T, lines setbuilder.Set) {
	t.Helper()
	if w.limit > 0 && lines.Len() > w.limit {
		t.Fatalf("%d lines under\n%s", lines.Len(), w.options)
	}
	a, b, s, v := w.State("a"), w.State("b"), w.State("s"), w.State("v")
	for n := range 256 {
		addr := w.addr(n)
		known := a.Known().Contains(addr) || b.Known().Contains(addr)
		removed := w.Current().Policy.Never.Contains(addr) || w.subtract && s.Served().Contains(addr) || w.avoid && v.Known().Contains(addr) && !known
		routed := a.Served().Contains(addr) || b.Served().Contains(addr)
		switch covered := lines.Contains(addr); {
		case removed && covered, !removed && !covered && (known || routed && !w.tight), covered && !routed && w.limit == 0:
			t.Fatalf("%v: covered %v, removed %v, known %v, in %v under\n%s", addr, covered, removed, known, lines, w.options)
		}
	}
}

func TestNothingRemovedIsCoveredAndAllElseIsWithinTheLimit(t *testing.T) {
	fitted := 0
	for seed := range uint64(400) {
		w := newWorld(t, seed)
		for range w.random.IntN(60) {
			w.learn()
		}
		if lines, err := w.list().Fit(shaping.CIDR); err == nil {
			w.check(t, lines)
			fitted++
		} else if !shaping.IsImpossible(err) {
			t.Fatal(err)
		}
	}
	if fitted < 300 {
		t.Errorf("only %d cases had a possible limit", fitted)
	}
}

func TestALiveListKeepsTheSameRulesAfterEachAddress(t *testing.T) {
	needs := shaping.Needs{Takes: shaping.Takes{IPv4: shaping.Prefixes, IPv6: shaping.Prefixes}}
	for seed := range uint64(150) {
		w := newWorld(t, seed)
		needs.Has = setbuilder.Set{}
		live, err := w.list().Live(needs)
		for step := 0; err == nil && step < 40; step++ {
			offer, held := w.learn(), map[netip.Prefix]bool{}
			if _, err = w.list().Fit(shaping.CIDR); err != nil {
				break
			}
			for p := range live.Set().All() {
				held[p] = true
			}
			live.Offer(w.Current(), offer, func(op shaping.Op) {
				if held[op.Prefix] != op.Remove {
					t.Fatalf("needless op %+v under\n%s", op, w.options)
				}
				held[op.Prefix] = !op.Remove
			})
			w.check(t, live.Set())
			if needs.Has = live.Set(); step%8 == 7 {
				live, err = w.list().Live(needs)
				w.check(t, live.Set())
			}
		}
	}
}
