package replace_test

import (
	"encoding/json"
	"maps"
	"net/netip"
	"os"
	"slices"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/replace"
)

type goldenValues struct {
	CIDR4, CIDR6 map[netip.Prefix][]netip.Prefix
}

func (v goldenValues) both() map[netip.Prefix][]netip.Prefix {
	both := map[netip.Prefix][]netip.Prefix{}
	maps.Copy(both, v.CIDR4)
	maps.Copy(both, v.CIDR6)
	return both
}

type goldenCase struct {
	Name         string
	CIDR4, CIDR6 []netip.Prefix
	IP4, IP6     []netip.Addr
	Replace      goldenValues
	Settings     struct {
		Escalate, Aggregate bool
		IPv4Narrow          uint64 `json:"ip4_24"`
		IPv4Wide            uint64 `json:"ip4_16"`
		IPv6Narrow          uint64 `json:"ip6_64"`
		IPv6Wide            uint64 `json:"ip6_32"`
	}
	WantValues goldenValues   `json:"want_values"`
	WantCIDR4  []netip.Prefix `json:"want_cidr4"`
	WantCIDR6  []netip.Prefix `json:"want_cidr6"`
}

func TestGoldenCases(t *testing.T) {
	data, err := os.ReadFile(testenv.Shared(t, "iplist/golden/replace.json"))
	if err != nil {
		t.Fatal(err)
	}
	var cases []goldenCase
	if err := json.Unmarshal(data, &cases); err != nil || len(cases) != 150 {
		t.Fatalf("read %d cases, want 150: %v", len(cases), err)
	}
	for _, tc := range cases {
		t.Run(tc.Name, func(t *testing.T) {
			s := tc.Settings
			options := replace.Options{Escalate: s.Escalate, Aggregate: s.Aggregate, Collapse: replace.Thresholds{
				IPv4Narrow: s.IPv4Narrow, IPv4Wide: s.IPv4Wide, IPv6Narrow: s.IPv6Narrow, IPv6Wide: s.IPv6Wide,
			}}
			rules := replace.Rules{Zones: slices.Concat(tc.CIDR4, tc.CIDR6)}
			for zone, values := range tc.Replace.both() {
				rules.Keys = append(rules.Keys, replace.Key{Zone: zone, Values: values})
			}
			known := slices.Concat(tc.IP4, tc.IP6)
			atOnce, oneByOne := newTable(t, rules, options, known), newTable(t, rules, options, nil)
			for _, addr := range known {
				oneByOne.Add(addr)
			}
			want := slices.Concat(tc.WantCIDR4, tc.WantCIDR6)
			for how, table := range map[string]*replace.Table{"at once": atOnce, "one by one": oneByOne} {
				if got := table.Routed().Prefixes(); !slices.Equal(got, want) {
					t.Errorf("routed, %s:\n got %v\nwant %v", how, got, want)
				}
			}
			for _, key := range atOnce.Keys() {
				got, want := key.Substitute(options, slices.Values(known)).Prefixes(), tc.WantValues.both()[key.Zone]
				if !slices.Equal(got, want) {
					t.Errorf("values of %s:\n got %v\nwant %v", key.Zone, got, want)
				}
			}
		})
	}
}
