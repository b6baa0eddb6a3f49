package shaping_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// size is the number of addresses in a world. The lower half is IPv4.
const size = 128

var (
	portals = []string{"a", "b", "c", "d"}
	lists   = []string{"inner", "middle", "outer"} // each may subtract and avoid those before it
)

// world is a seeded Corefile that draws on every option of a list.
type world struct {
	*enginetest.Engine
	t       *testing.T
	random  *rand.Rand
	options string
	zones   map[string]setbuilder.Set // each portal's zone, less a key that lies inside it
	steps   []string
	seen    map[string]int // how often each kind of case came up
}

func addrAt(n int) netip.Addr {
	if n < size/2 {
		return netip.AddrFrom4([4]byte{203, 0, 113, byte(n)})
	}
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 15: byte(n)})
}

func (w *world) addr() netip.Addr { return addrAt(w.random.IntN(size)) }

func (w *world) prefix() netip.Prefix {
	addr := w.addr()
	return cidr.Widen(addr, addr.BitLen()-w.random.IntN(6))
}

func (w *world) oneOf(choices ...string) string { return choices[w.random.IntN(len(choices))] }

// maybe returns the line one time in three.
func (w *world) maybe(format string, args ...any) string {
	return w.oneOf(fmt.Sprintf(format+"\n", args...), "", "")
}

func newWorld(t *testing.T, seed uint64, seen map[string]int) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 1)), zones: map[string]setbuilder.Set{}, seen: seen}
	for i, name := range portals {
		zone, key := w.prefix(), w.prefix()
		w.options += fmt.Sprintf("portal %s %[1]s.test {\ngroup g%d\nzones %v\nreplace %v %s\n}\n", name, i/2, zone, key, w.oneOf("", cidr.Widen(key.Addr(), min(key.Bits()+1, key.Addr().BitLen())).String()))
		w.zones[name] = setbuilder.Minimise(zone)
		if cidr.Covers(zone, key) {
			w.zones[name] = w.zones[name].Subtract(setbuilder.Minimise(key))
		}
	}
	w.options += fmt.Sprintf("set s %v %v\nset z %v %v\nnever %v\n", w.prefix(), w.addr(), w.prefix(), w.prefix(), w.addr())
	w.options += w.oneOf("", "", "escalate off\n", "aggregate\n", "aggregate\ncollapse ip4_24 6\n")
	for i, name := range lists {
		removable := slices.Concat(portals, []string{"s", "z", "g1"}, lists[:i], lists[:i], lists[:i])
		w.options += "list " + name + " {\n" + w.oneOf("portal a\n", "portal b c\n", "group g0\n", "") + w.maybe("set z") +
			w.maybe("tight") + w.maybe("merge") + w.maybe("widest 29 124") +
			w.maybe("subtract %s", w.oneOf(removable...)) + w.maybe("subtract %s", w.oneOf(removable...)) +
			w.maybe("avoid %s %s", w.oneOf(removable...), w.oneOf(removable...)) +
			w.maybe("limit %s", w.oneOf("5", "8", "14", "4 4", "7 3")) + "}\n"
	}
	w.Engine = enginetest.New(t, w.options)
	return w
}

func (w *world) fail(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("%s\nafter %s\nunder\n%s", fmt.Sprintf(format, args...), strings.Join(w.steps, ", "), w.options)
}

// step makes a portal learn an address, or now and then forget all that it has.
func (w *world) step() (offer engine.Offer, learned bool) {
	offer, learned = engine.Offer{Portal: w.oneOf(portals...), Addr: w.addr()}, w.random.IntN(12) > 0
	if learned {
		w.steps = append(w.steps, fmt.Sprint(offer.Portal, " learns ", offer.Addr))
		w.Answer(offer.Portal+".test", 0, offer.Addr.String())
	} else {
		w.steps = append(w.steps, offer.Portal+" forgets")
		for addr := range w.State(offer.Portal).Known().All() {
			w.Forget(offer.Portal, addr)
		}
	}
	return offer, learned
}

func (w *world) list(name string) *shaping.List {
	q := shaping.Query{List: name}
	if name == "g1" {
		q = shaping.Query{List: "all", Groups: []string{name}}
	}
	list, err := shaping.Select(w.Snapshot(), q)
	if err != nil {
		w.fail("%v", err)
	}
	return list
}

// fate is what the manual's rules say of one address in one list.
type fate struct {
	reason  replace.Reason // empty if no member has the address
	removed bool           // no line may cover it
}

// model applies the manual's rules address by address. For a subtracted list it
// takes the lines as shaped, which the same model checks in their turn.
func (w *world) model(name string) (shape corefile.Shape, fates [size]fate) {
	definition, _ := w.Current().Policy.List(name)
	members := w.list(name).Members
	var subtracted setbuilder.Set
	var avoided []shaping.Member
	for _, other := range definition.Subtract {
		subtracted = setbuilder.Union(subtracted, w.list(other.Text).Entries(shaping.CIDR).Prefixes)
	}
	for _, other := range definition.Avoid {
		avoided = append(avoided, w.list(other.Text).Members...)
	}
	for n := range size {
		addr := addrAt(n)
		never := w.Current().Policy.Never.Contains(addr)
		knows := func(m shaping.Member) bool { return m.Known().Contains(addr) }
		routes := func(m shaping.Member) bool { return m.Served().Contains(addr) }
		gives := routes
		if definition.Tight {
			gives = func(m shaping.Member) bool { return m.IsSet && routes(m) || knows(m) || w.zones[m.Name].Contains(addr) }
		}
		isAvoided := !slices.ContainsFunc(members, knows) && slices.ContainsFunc(avoided, func(m shaping.Member) bool { return knows(m) || m.IsSet && routes(m) })
		fates[n].removed = never || isAvoided || subtracted.Contains(addr)
		switch {
		case never:
		case !slices.ContainsFunc(members, gives):
			if slices.ContainsFunc(members, routes) {
				fates[n].reason = shaping.ReasonTight
			}
		case subtracted.Contains(addr):
			fates[n].reason = shaping.ReasonSubtract
		case isAvoided:
			fates[n].reason = shaping.ReasonAvoid
		default:
			fates[n].reason = shaping.ReasonMember
		}
	}
	return definition.Shape, fates
}

// checkLines holds lines to the model, at the addresses for which at is true.
func (w *world) checkLines(what string, lines setbuilder.Set, shape corefile.Shape, fates [size]fate, at func(netip.Addr) bool) {
	exceeds := func(set setbuilder.Set, limit int) bool { return limit > 0 && set.Len() > limit }
	if exceeds(lines, shape.Limit.Total) || exceeds(lines.IPv4(), shape.Limit.IPv4) || exceeds(lines.IPv6(), shape.Limit.IPv6) {
		w.fail("%s passes its limit: %v", what, lines)
	}
	for n, f := range fates {
		covered, needed := lines.Contains(addrAt(n)), f.reason == shaping.ReasonMember
		if at(addrAt(n)) && covered != needed && (needed || f.removed || !shape.HasLimit()) {
			w.fail("%s is %v, but the model says %+v of %v", what, lines, f, addrAt(n))
		}
	}
}

func everywhere(netip.Addr) bool { return true }

// follower keeps one list as a sink does, and remembers its versions.
type follower struct {
	name     string
	needs    shaping.Needs
	live     *shaping.Live // nil while the limit is too small
	versions map[string]string
}

func (w *world) checkVersions(f *follower) {
	for _, data := range []shaping.Data{shaping.CIDR, shaping.IP4, shaping.IP6} {
		list := w.list(f.name)
		version, entries := fmt.Sprint(data, list.Version(data)), spelled(list.Entries(data))
		if before, found := f.versions[version]; found && before != entries {
			w.fail("%s keeps the version %s, but went from %s to %s", f.name, version, before, entries)
		}
		f.versions[version] = entries
	}
}

func (w *world) checkExplain(memo *shaping.Memo, name string, lines setbuilder.Set, fates [size]fate, addr netip.Addr) {
	want := shaping.Verdict{Reason: fates[addr.AsSlice()[addr.BitLen()/8-1]].reason}
	want.Prefix, _ = lines.Lookup(addr)
	if want.Prefix.IsValid() && want.Reason != shaping.ReasonMember {
		want.Reason = shaping.ReasonFit
	}
	got := append(memo.Explain(w.list(name), cidr.Host(addr)), shaping.Verdict{})[0]
	if got.Prefix != want.Prefix || got.Reason != want.Reason {
		w.fail("for %v, %s explains %+v, want %+v", addr, name, got, want)
	}
	w.seen["explained by "+string(got.Reason)]++
}

// offer reports whether the live list took the address in by itself, and checks
// that the ops lead from its old entries to its new ones.
func (w *world) offer(f *follower, learned engine.Offer) (done bool) {
	o, bears := shaping.OfferFor(w.Current(), f.name, false, learned)
	held := map[netip.Prefix]bool{}
	for p := range f.live.Set().All() {
		held[p] = true
	}
	record := func(op shaping.Op) {
		if held[op.Prefix] != op.Remove {
			w.fail("%s gets the needless op %+v", f.name, op)
		}
		held[op.Prefix] = !op.Remove
	}
	how := "new shaping"
	switch {
	case !bears:
		how = "no bearing"
	case f.live.Offer(o, shaping.Quick, record):
		how = "quick"
	case f.live.Offer(o, shaping.Thorough, record):
		how = "thorough"
	}
	w.seen[how]++
	maps.DeleteFunc(held, func(_ netip.Prefix, has bool) bool { return !has })
	if got := setbuilder.Minimise(slices.Collect(maps.Keys(held))...); got.String() != f.live.Set().String() || len(held) != f.live.Len() {
		w.fail("the ops of %s give %v, but it has %v", f.name, got, f.live.Set())
	}
	return how != "new shaping"
}

func (w *world) checkLive(f *follower, offer engine.Offer, learned bool, shape corefile.Shape, fates [size]fate) {
	if f.live != nil {
		f.needs.Has = f.live.Set()
	}
	fresh, err := w.list(f.name).Live(f.needs)
	if err != nil || f.live == nil || !learned || !w.offer(f, offer) {
		f.live = fresh
	}
	if f.live == nil {
		return
	}
	// With aggregate, one address can bring others, which wait for the next shaping.
	at, aggregates := everywhere, w.Current().Policy.Config.Replace.Aggregate
	if aggregates {
		at = func(addr netip.Addr) bool { return addr == offer.Addr }
	}
	lines := f.live.Set()
	if f.needs.Takes.IPv4 == shaping.Prefixes {
		w.checkLines("the live "+f.name, lines, shape, fates, at)
	} else if lines.Contains(offer.Addr) != fresh.Set().Contains(offer.Addr) && !shape.HasLimit() {
		w.fail("the live %s has the hosts %v, and a new one %v", f.name, lines, fresh.Set())
	}
	if (f.live.Exact || f.live.Version == fresh.Version && !shape.HasLimit()) && lines.String() != fresh.Set().String() {
		w.fail("the live %s is %v, and a new one %v", f.name, lines, fresh.Set())
	}
	if aggregates || w.random.IntN(8) == 0 {
		f.live = fresh
	}
}

func TestBatchLiveExplainAndVersionAgreeUnderEveryOption(t *testing.T) {
	t.Parallel()
	seen := map[string]int{}
	for seed := range uint64(120) {
		w, memo := newWorld(t, seed, seen), new(shaping.Memo)
		var followers []*follower
		var fitAtStart error
		for _, name := range lists {
			ability := []shaping.Ability{shaping.Prefixes, shaping.Prefixes, shaping.Hosts}[w.random.IntN(3)]
			needs := shaping.Needs{Takes: shaping.Takes{IPv4: ability, IPv6: ability}, Stepwise: w.random.IntN(2) == 0}
			followers = append(followers, &follower{name: name, needs: needs, versions: map[string]string{}})
			if _, err := w.list(name).Fit(shaping.CIDR); fitAtStart == nil {
				fitAtStart = err
			}
		}
		if err := shaping.CheckLimits(w.Current().Policy); (err == nil) != (fitAtStart == nil) || err != nil && !strings.HasSuffix(err.Error(), fitAtStart.Error()) {
			w.fail("CheckLimits says %v, and Fit %v", err, fitAtStart)
		}
		for range 20 {
			offer, learned := w.step()
			for _, f := range followers {
				w.checkVersions(f)
				shape, fates := w.model(f.name)
				lines, err := w.list(f.name).Fit(shaping.CIDR)
				if shaping.IsImpossible(err) {
					f.live = nil
					continue
				}
				w.checkLines(f.name, lines, shape, fates, everywhere)
				w.checkExplain(memo, f.name, lines, fates, offer.Addr)
				w.checkExplain(memo, f.name, lines, fates, w.addr())
				if o, bears := shaping.OfferFor(w.Current(), f.name, false, offer); bears && o.IsSurelyListed() {
					seen["surely listed"]++
					if !lines.Contains(o.Addr) {
						w.fail("%s is %v, but is said to have %v", f.name, lines, o.Addr)
					}
				}
				w.checkLive(f, offer, learned, shape, fates)
			}
		}
	}
	for _, kind := range []string{"quick", "thorough", "new shaping", "surely listed", "explained by member", "explained by fit", "explained by subtract", "explained by avoid", "explained by tight"} {
		if seen[kind] < 20 {
			t.Errorf("only %d cases of %q, among %v", seen[kind], kind, seen)
		}
	}
}
