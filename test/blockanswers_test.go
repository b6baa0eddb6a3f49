package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

const blockFromFile = "set bad {\nfrom bad.txt\n}\nblock_answers bad\n"

func awaitAnswer(t *testing.T, s *rig.Server, client rig.Client, name string, addresses ...string) {
	t.Helper()
	rig.Eventually(t, fmt.Sprint("the answer ", addresses), func() bool {
		return slices.Equal(rig.Addresses(s.AskAs(client, name, dns.TypeA)), addresses)
	})
}

func TestBlockAnswersExampleKeepsNamesOutOfTheLAN(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, rig.Config{Corefile: onLoopback(fencedBlock(t, "reference/sets.md", "corefile", 0))})
	s.Upstream.Set("rebind.test", "192.168.1.1", "192.168.1.10", "203.0.113.5", "fd00::1")
	wantAnswer(t, s.Ask("rebind.test", dns.TypeA), "192.168.1.10", "203.0.113.5")
	wantAnswer(t, s.Ask("rebind.test", dns.TypeAAAA))
}

func TestBlockAnswersLeavesTheCacheWhole(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, rig.Config{
		Corefile: rig.Corefile(video+blockFromFile, "cache", "file zone zone.test"),
		Files: map[string]string{
			"bad.txt": "# comment\n\n192.0.2.0/24   # and another\n",
			// Its target is a look-up inside the query, whose records the cache keeps too.
			"zone": "zone.test. 600 SOA ns.test. root.test. 1 60 60 60 60\nalias.zone.test. 600 CNAME video.test.\n",
		},
	})
	s.Upstream.Set("video.test", "192.0.2.1", "203.0.113.5")
	for range 2 { // the second time from the cache
		wantAnswer(t, s.Ask("video.test", dns.TypeA), "203.0.113.5")
		wantAnswer(t, s.Ask("alias.zone.test", dns.TypeA), "203.0.113.5")
	}
	wantList(t, s, "all", "203.0.113.5/32")

	s.WriteFile("bad.txt", "203.0.113.5")
	awaitAnswer(t, s, rig.Client{}, "video.test", "192.0.2.1")
	wantAnswer(t, s.Ask("alias.zone.test", dns.TypeA), "192.0.2.1")
	wantEqual(t, "upstream queries", s.Upstream.Queries(), 1)
}

func TestBlockAnswersOutsideAllOfSeveralSets(t *testing.T) {
	t.Parallel()
	s := serve(t, "set a 192.0.2.0/24\nset b 198.51.100.0/24 2001:db8::/48\nset bad 192.0.2.66\nblock_answers !a bad\nblock_answers !b")
	s.Upstream.Set("any.test", "192.0.2.1", "192.0.2.66", "198.51.100.1", "203.0.113.1", "2001:db8::1", "2001:db8:1::1")
	wantAnswer(t, s.Ask("any.test", dns.TypeA), "192.0.2.1", "198.51.100.1")
	wantAnswer(t, s.AskAs(rig.Client{TCP: true}, "any.test", dns.TypeAAAA), "2001:db8::1")
}

func TestBlockAnswersHoldsBehindDNS64(t *testing.T) {
	t.Parallel()
	s := serve(t, "set bad 192.0.2.0/24\nblock_answers bad", "dns64 {\nprefix 2001:db8:64::/96\nallow_ipv4\n}")
	s.Upstream.Set("old.test", "192.0.2.1", "203.0.113.5")
	wantAnswer(t, s.Ask("old.test", dns.TypeAAAA), "2001:db8:64::cb00:7105")
}

func TestAQuerySeesTheOldSetOrTheNew(t *testing.T) {
	t.Parallel()
	// Each version blocks one of two addresses by its first line, and one by its last.
	var filler strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&filler, "11.%d.%d.1\n", i>>8, i&255)
	}
	versions := []string{"192.0.2.1\n" + filler.String() + "203.0.113.1\n", "192.0.2.2\n" + filler.String() + "203.0.113.2\n"}
	answers := [][]string{{"192.0.2.2", "203.0.113.2"}, {"192.0.2.1", "203.0.113.1"}}
	s := rig.Start(t, rig.Config{Corefile: rig.Corefile(blockFromFile, "cache"), Files: map[string]string{"bad.txt": versions[0]}})
	s.Upstream.Set("any.test", "192.0.2.1", "192.0.2.2", "203.0.113.1", "203.0.113.2")
	for round := 1; round <= 10; round++ {
		s.WriteFile("bad.txt", versions[round%2])
		rig.Eventually(t, "the new set", func() (isNew bool) {
			for range 50 {
				got := rig.Addresses(s.Ask("any.test", dns.TypeA))
				if isNew = slices.Equal(got, answers[round%2]); !isNew && !slices.Equal(got, answers[1-round%2]) {
					t.Fatalf("a query got %v", got)
				}
			}
			return isNew
		})
	}
}

func TestFiltersRefuseBadOptions(t *testing.T) {
	t.Parallel()
	for options, cause := range map[string]string{
		"block_answers !nosuch":                 `Corefile:4: block_answers: no set is named "nosuch"`,
		"block_answers 10.0.0.0/8":              `Corefile:4: block_answers: no set is named "10.0.0.0/8"`,
		"block_answers !":                       `Corefile:4: block_answers: no set is named ""`,
		"block_answers flooders\nflood 1 1s":    `Corefile:4: block_answers: the set "flooders" changes with the queries`,
		"flood 0 1s":                            `Corefile:4: flood: "0" is not a whole number above zero`,
		"flood 10 soon":                         `Corefile:4: flood: "soon" is not a duration`,
		"flood 10 1s ban":                       `Corefile:4: flood: "ban" is not an action`,
		"flood 10 1s {\nexempt nosuch\n}":       `Corefile:5: exempt: "nosuch" is neither a prefix nor the name of a set`,
		"flood 10 1s\nset flooders 192.0.2.0/8": `Corefile:5: set: the name "flooders" is already taken`,
	} {
		wantCommandError(t, rig.New(t, rig.Config{Corefile: rig.Corefile(options)}), cause, "check", "-conf", "Corefile")
	}
}
