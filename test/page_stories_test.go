//go:build !race

package test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const (
	threePortals = "catalog config\n"
	oneTestPath  = "config/films/one.test.json"
	oneTestFile  = `{"domains": [%q], "ip4": ["11.0.0.1"], "ip6": ["2001:db8:1::1"], "cidr4": ["11.0.0.0/24"], "cidr6": ["2001:db8:1::/48"]}`
)

// serveThreePortals has three portals, two of which share a zone.
func serveThreePortals(t *testing.T, options string) *rig.Server {
	t.Helper()
	return serveWithFiles(t, threePortals+options, map[string]string{
		oneTestPath:                      fmt.Sprintf(oneTestFile, "one.test"),
		"config/films/two.test.json":     `{"domains": ["two.test", "two-static.test"], "ip4": ["11.0.9.9"], "cidr4": ["11.0.9.0/24"]}`,
		"config/no-films/bank.test.json": `{"domains": ["bank.test"], "ip4": ["11.0.0.77"], "cidr4": ["11.0.0.0/24", "11.8.0.0/16"]}`,
	})
}

func TestPageFirstStepsWorkAsShownAndLiveOpensWithTheirAddress(t *testing.T) {
	t.Parallel()
	s := serveExample(t)
	s.Browse(t, "firstSteps", func(verb, text string) {
		switch words := strings.Fields(text); verb {
		case "resolve":
			resolve(t, s, words[0], words[1])
		case "restart":
			s.Stop()
			s.Start()
		case "dig": // dig @HOST -p PORT NAME
			wantEqual(t, "the server of "+text, net.JoinHostPort(strings.TrimPrefix(words[1], "@"), words[3]), s.DNSAddr)
			wantAnswer(t, s.Ask(words[4], dns.TypeA), "198.51.100.7")
		}
	})
}

func TestPageKeepsAPortalFreshAndFindsItsGroupAndDomains(t *testing.T) {
	t.Parallel()
	s := serveThreePortals(t, "")
	s.Browse(t, "portal", func(_, name string) { s.WriteFile(oneTestPath, fmt.Sprintf(oneTestFile, name)) })
}

func TestPageOffersToForgetOnlyWhatItCan(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	s := serveThreePortals(t, "")
	s.Browse(t, "forgetting", func(verb, text string) {
		if name, address, _ := strings.Cut(text, " "); verb == "resolve" {
			resolve(t, s, name, address)
		} else {
			s.Reload(rig.BySignal, rig.Corefile(threePortals+withAdmin))
		}
	})
}

func TestPageGivesAURLWithTheTokenForReading(t *testing.T) {
	t.Parallel()
	s := serveThreePortals(t, withTokens)
	browse(t, s, "tokenInURL")
	if preview := s.Get("/api/v1/preview/all/text?token=" + readSecret); strings.Contains(preview, readSecret) {
		t.Errorf("a proxy that adds the token would give it away: %s", preview)
	}
}

func TestPageCountsTheEntriesThatTheRouterGetsAndWarnsOfExceptions(t *testing.T) {
	t.Parallel()
	browse(t, serveThreePortals(t, "portal ads ads.one.test"), "entries")
}

func TestPageKeepsAChoiceThroughPastingRemovingAndClearing(t *testing.T) {
	t.Parallel()
	s := serveThreePortals(t, "")
	s.Browse(t, "bookmarks", func(_, block string) { s.Reload(rig.BySignal, rig.Corefile(threePortals+decode[string](t, block))) })
}

func TestPageMapsTheListThatWasBuilt(t *testing.T) {
	t.Parallel()
	browse(t, serveThreePortals(t, ""), "mapping")
}
