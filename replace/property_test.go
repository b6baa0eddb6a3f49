package replace_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	model "github.com/portalset/portalset/internal/testutil/prefixmodel"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// modelRouted is the specification, written out with no care for speed.
func modelRouted(rules replace.Rules, options replace.Options, known []netip.Addr) []netip.Prefix {
	hostsIn := func(wanted func(netip.Addr) bool) (hosts []netip.Prefix) {
		for _, addr := range known {
			if wanted(addr) {
				hosts = append(hosts, netip.PrefixFrom(addr, addr.BitLen()))
			}
		}
		return hosts
	}
	shape := func(values []netip.Prefix, key netip.Prefix) []netip.Prefix {
		if !options.Aggregate {
			return values
		}
		c := options.Collapse
		bits, thresholds := []int{24, 16}, []uint64{c.IPv4Narrow, c.IPv4Wide}
		if key.Addr().Is6() {
			bits, thresholds = []int{64, 32}, []uint64{c.IPv6Narrow, c.IPv6Wide}
		}
		for i := range bits {
			if key.Bits() < bits[i] {
				values = model.Collapse(values, key.Addr().Is6(), bits[i], thresholds[i])
			}
		}
		return model.Aggregate(values, key)
	}

	var routed, keys []netip.Prefix
	for _, key := range rules.Keys {
		keys = append(keys, key.Zone)
		escalated := hostsIn(func(addr netip.Addr) bool { return options.Escalate && key.Zone.Contains(addr) })
		routed = append(routed, shape(append(escalated, key.Values...), key.Zone)...)
	}
	for _, zone := range rules.Zones {
		holes := slices.DeleteFunc(slices.Clone(keys), func(key netip.Prefix) bool { return !model.Inside(key, zone) })
		routed = append(routed, model.Subtract([]netip.Prefix{zone}, holes)...)
	}
	for _, family := range prefixes("0.0.0.0/0 ::/0") {
		routed = append(routed, shape(hostsIn(func(addr netip.Addr) bool {
			return family.Contains(addr) && !model.Holds(keys, addr) && !model.Holds(rules.Zones, addr)
		}), family)...)
	}
	return model.Minimise(routed)
}

// Addresses crowd into a few spots on both sides of bucket edges, so that they
// join and collapse often. Zones and keys nest in every way around those spots.
var (
	spots = prefixes("20.0.0.240/28 20.0.1.0/28 20.0.255.248/29 20.1.0.0/29 30.0.0.0/28 " +
		"2001:db8::/124 2001:db8:0:1::/125 2001:db9::/125")
	nests = prefixes("20.0.0.0/14 20.0.0.0/15 20.0.0.0/16 20.0.0.0/23 20.0.0.0/24 20.0.1.0/28 20.0.1.0/30 20.1.0.0/29 " +
		"2001:db8::/30 2001:db8::/32 2001:db8::/63 2001:db8::/64 2001:db8::/125")
)

func randomSetUp(random *rand.Rand) (rules replace.Rules, options replace.Options) {
	for _, nest := range nests {
		if random.IntN(7) == 0 {
			rules.Zones = append(rules.Zones, nest)
		}
		if random.IntN(4) == 0 {
			key := replace.Key{Zone: nest}
			for range random.IntN(4) {
				if value := model.RandomPrefix(random, spots[random.IntN(len(spots))], 3); value.Addr().Is4() == nest.Addr().Is4() {
					key.Values = append(key.Values, value)
				}
			}
			rules.Keys = append(rules.Keys, key)
		}
	}
	pick := func(from ...uint64) uint64 { return from[random.IntN(len(from))] }
	return rules, replace.Options{
		Escalate: random.IntN(6) > 0, Aggregate: random.IntN(4) > 0,
		Collapse: replace.Thresholds{
			IPv4Narrow: pick(0, 0, 1, 4, 7), IPv4Wide: pick(0, 0, 12, 260, 512),
			IPv6Narrow: pick(0, 0, 3, 8), IPv6Wide: pick(0, 0, 10, 1<<63),
		},
	}
}

func TestAnyOrderOfChangesEqualsARebuildAndTheModel(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 1))
		rules, options := randomSetUp(random)
		table := newTable(t, rules, options, nil)
		var known []netip.Addr
		for step := range 300 {
			addr := model.RandomPrefix(random, spots[random.IntN(len(spots))], 0).Addr()
			known = slices.DeleteFunc(known, func(a netip.Addr) bool { return a == addr })
			before, change := table.Routed(), table.Remove
			// Mostly learning at first, then mostly expiry.
			if random.IntN(300) > step {
				known, change = append(known, addr), table.Add
			}
			region, changed := change(addr)

			added, removed := before.Diff(table.Routed())
			for p := range setbuilder.Union(added, removed).All() {
				if !changed || !model.Inside(p, region) {
					t.Fatalf("seed %d, step %d: %s changed, but the table reported %s, %v", seed, step, p, region, changed)
				}
			}
			if step%15 > 0 {
				continue
			}
			want := modelRouted(rules, options, known)
			for how, got := range map[string]*replace.Table{"incremental": table, "rebuilt": newTable(t, rules, options, known)} {
				if !slices.Equal(got.Routed().Prefixes(), want) {
					t.Fatalf("seed %d, step %d, %s: %+v %+v\n got %v\nwant %v", seed, step, how, rules, options, got.Routed(), want)
				}
			}
		}
	}
}
