package corefile_test

import (
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

func TestAnErrorNamesFileLineAndCause(t *testing.T) {
	for options, want := range map[string]string{
		"keep soon":                            `Corefile:3: keep: "soon" is not a duration`,
		"keep 0":                               `Corefile:3: keep: "0" must be above zero`,
		"keep 1e9d":                            `100 years at most`,
		"keep":                                 `Corefile:3: keep: wrong number of arguments; write: keep DURATION`,
		"keep 1h {\nx\n}":                      `Corefile:3: keep: it takes no block`,
		"portal a.test\nzones 192.0.2.0/24":    `Corefile:4: zones: unknown option in portalset`,
		"portal a {\n\nzones 1.2.3.0/33\n}":    `Corefile:5: zones: "1.2.3.0/33" is not a prefix`,
		"portal a {\nreplace 1.0.0.0/8 ::1\n}": `Corefile:4: replace: key 1.0.0.0/8: the value ::1/128 is of the other address family`,
		"portal a a..test":                     `Corefile:3: portal: "a..test" is not a domain`,
		"never 1.2.3":                          `Corefile:3: never: "1.2.3" is not an address`,
		"dns64 64:ff9b::/80":                   `must be IPv6, with a length of`,
		"collapse ip4_8 1":                     `"ip4_8" is not a tier`,
		"escalate yes":                         `"yes" is neither on nor off`,
		"max_addresses 0":                      `"0" is not a whole number above zero`,
		"http 8053":                            `"8053" is not an address with a port`,
		"http :1 {\ntoken {$NO_SUCH_VAR}\n}":   `Corefile:4: token: an argument is empty`,
		"keep 1h\n}\nportalset {\nkeep 2h":     `Corefile:5: portalset: the options are already given at Corefile:2`,
	} {
		if _, err := enginetest.Config(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", options, err, want)
		}
	}
}

func TestAnErrorDoesNotShowASecret(t *testing.T) {
	_, err := enginetest.Config("http :1 {\ntoken two words\n}")
	if err == nil || strings.Contains(err.Error(), "words") {
		t.Errorf("got %v", err)
	}
}

func TestABlockMayBeAbsentOrOnOneLine(t *testing.T) {
	cfg, err := enginetest.Config("portal a.test\nportal b.test { no_aaaa }\nportal c.test {\n}\nkeep 1d12h")
	if err != nil {
		t.Fatal(err)
	}
	if len(cfg.Portals) != 3 || cfg.Portals[0].NoAAAA || !cfg.Portals[1].NoAAAA || cfg.Keep != 36*time.Hour {
		t.Errorf("got %+v", cfg)
	}
}

func TestTheOptionsMayFollowABareDirective(t *testing.T) {
	text := "a {\nportalset\n}\nb {\nroot /srv\nportalset {\ncatalog config\naggregate off\n}\n}\nc {\nportalset\n}"
	cfg, err := corefile.FromCorefile("Corefile", []byte(text), func(name string) string {
		return map[string]string{"SYS_REPLACE_AGGREGATE_SUBNETS": "true", "SYS_REPLACE_ESCALATE_IPS": "false"}[name]
	}, nil)
	if err != nil {
		t.Fatal(err)
	}
	if cfg.Catalogs[0].Text != "/srv/config" || cfg.Store.Text != "/srv/portalset.db" || cfg.Replace.Aggregate || cfg.Replace.Escalate {
		t.Errorf("got %+v", cfg)
	}
}

func FuzzOptions(f *testing.F) {
	for _, seed := range []string{"portal a.test {\nzones 1.2.3.0/24\n}", "list x { merge }", "} {", "http {\ntls a b\n}", "keep 1.5d"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, options string) {
		if strings.Contains(options, "import") || strings.Contains(options, "{$") || strings.Contains(options, "{%") {
			t.Skip("Caddy would read files or the environment")
		}
		if cfg, err := enginetest.Config(options); err == nil && (cfg.Keep <= 0 || cfg.MaxAddresses <= 0) {
			t.Errorf("accepted: %+v", cfg)
		}
	})
}
