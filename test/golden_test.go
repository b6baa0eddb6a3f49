package test

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

type replaceCase struct {
	iplistPortal
	Name       string
	Settings   replaceSettings
	WantValues rules    `json:"want_values"`
	WantCIDR4  []string `json:"want_cidr4"`
	WantCIDR6  []string `json:"want_cidr6"`
}

type replaceSettings struct {
	Escalate, Aggregate bool
	Narrow4             int64 `json:"ip4_24"`
	Wide4               int64 `json:"ip4_16"`
	Narrow6             int64 `json:"ip6_64"`
	Wide6               int64 `json:"ip6_32"`
}

func TestGoldenReplaceFromCatalogAndEnvironment(t *testing.T) {
	t.Parallel()
	eachReplaceGroup(t, func(t *testing.T, settings replaceSettings, cases []replaceCase) *rig.Server {
		files := map[string]string{}
		for _, c := range cases {
			content, err := json.Marshal(c.iplistPortal)
			must(t, err)
			files["config/golden/"+c.Name+".json"] = string(content)
		}
		return rig.Start(t, rig.Config{Corefile: rig.Corefile("catalog config\nstore off"), Files: files, Env: settings.env()})
	})
}

func TestGoldenReplaceFromCorefileAndAnswers(t *testing.T) {
	t.Parallel()
	eachReplaceGroup(t, func(t *testing.T, settings replaceSettings, cases []replaceCase) *rig.Server {
		options := "store off\n" + settings.options()
		for _, c := range cases {
			options += c.portalOption()
		}
		s := serve(t, options)
		for _, c := range cases {
			for hosts := range slices.Chunk(slices.Concat(c.IP4, c.IP6), 7) {
				resolve(t, s, c.Name+".test", hosts...)
			}
		}
		return s
	})
}

// eachReplaceGroup checks all the cases, on one server for each set of settings.
func eachReplaceGroup(t *testing.T, start func(*testing.T, replaceSettings, []replaceCase) *rig.Server) {
	content, err := os.ReadFile(testenv.Shared(t, "iplist/golden/replace.json"))
	must(t, err)
	all := decode[[]replaceCase](t, string(content))
	wantEqual(t, "golden cases", len(all), 150)
	groups := map[replaceSettings][]replaceCase{}
	for _, c := range all {
		groups[c.Settings] = append(groups[c.Settings], c)
	}
	for settings, cases := range groups {
		t.Run("like "+cases[0].Name, func(t *testing.T) {
			t.Parallel()
			s := start(t, settings, cases)
			served := decode[map[string]iplistPortal](t, s.Get("/?format=json"))
			for _, c := range cases {
				wantEntries(t, c.Name+" cidr4", strings.Fields(s.Get("/?format=text&data=cidr4&site="+c.Name)), c.WantCIDR4)
				wantEntries(t, c.Name+" cidr6", strings.Fields(s.Get("/?format=text&data=cidr6&site="+c.Name)), c.WantCIDR6)
				wantList(t, s, c.Name, slices.Concat(c.WantCIDR4, c.WantCIDR6)...)
				wantEqual(t, c.Name+" values", served[c.Name].Replace, c.WantValues)
			}
		})
	}
}

func (s replaceSettings) thresholds() map[string]int64 {
	return map[string]int64{"ip4_24": s.Narrow4, "ip4_16": s.Wide4, "ip6_64": s.Narrow6, "ip6_32": s.Wide6}
}

func (s replaceSettings) env() []string {
	env := []string{
		fmt.Sprint("SYS_REPLACE_ESCALATE_IPS=", s.Escalate),
		fmt.Sprint("SYS_REPLACE_AGGREGATE_SUBNETS=", s.Aggregate),
	}
	for tier, threshold := range s.thresholds() {
		env = append(env, fmt.Sprintf("SYS_REPLACE_COLLAPSE_THRESHOLD_%s=%d", strings.ToUpper(tier), threshold))
	}
	return env
}

func (s replaceSettings) options() string {
	word := map[bool]string{true: "on", false: "off"}
	options := fmt.Sprintf("escalate %s\naggregate %s\n", word[s.Escalate], word[s.Aggregate])
	for tier, threshold := range s.thresholds() {
		if threshold > 0 {
			options += fmt.Sprintf("collapse %s %d\n", tier, threshold)
		}
	}
	return options
}

func (c replaceCase) portalOption() string {
	option := fmt.Sprintf("portal %s %[1]s.test {\n", c.Name)
	for _, zone := range slices.Concat(c.CIDR4, c.CIDR6) {
		option += "zones " + zone + "\n"
	}
	for _, family := range c.Replace {
		for key, values := range family {
			option += "replace " + key + " " + strings.Join(values, " ") + "\n"
		}
	}
	return option + "}\n"
}
