package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

const (
	firstPeer = "peer 192.0.2.2 64513\n"
	ipv6Hop   = "next_hop 2001:db8:f::1\n"
	// toUs is BIRD's side of the session with firstPeer.
	toUs = "local as 64513; neighbor 192.0.2.1 as 64512;"
)

// bgpOption returns a bgp option with these lines, which announces the list "all".
func bgpOption(lines string) string {
	return "bgp all {\nas 64512\nrouter_id 192.0.2.1\n" + lines + "\n}\n"
}

// birdSession returns BIRD's configuration of a session with these options. It
// makes BIRD log each change of the session's state and of a route.
func birdSession(options string) string {
	return `protocol bgp sink { ` + options + `
		debug { states, routes }; error wait time 1, 2; connect delay time 1;
		ipv4 { import all; export all; }; ipv6 { import all; export all; }; }`
}

func startPeer(t *testing.T, link int, options string) *rig.Bird {
	t.Helper()
	bird := rig.NewBird(t, link)
	bird.Start(birdSession(options))
	return bird
}

func awaitBirdRoutes(t *testing.T, bird *rig.Bird, want ...string) {
	t.Helper()
	var got []string
	defer func() {
		if t.Failed() {
			t.Logf("BIRD has %d routes: %v", len(got), got[:min(len(got), 20)])
		}
	}()
	want = slices.Sorted(slices.Values(want))
	rig.Eventually(t, fmt.Sprint("BIRD to have ", len(want), " routes"), func() bool {
		got = slices.Sorted(slices.Values(bird.Routes()))
		return slices.Equal(got, want)
	})
}

func awaitBirdRoute(t *testing.T, bird *rig.Bird, prefix string, parts ...string) {
	t.Helper()
	rig.Eventually(t, fmt.Sprintf("%s with %q", prefix, parts), func() bool {
		route := bird.Ask("show route all " + prefix)
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(route, part) })
	})
}

// lostRoutes returns the prefixes that BIRD has ever dropped from its tables.
func lostRoutes(bird *rig.Bird) (prefixes []string) {
	for line := range strings.Lines(bird.Logs()) {
		if _, rest, found := strings.Cut(line, "> removed [sole] "); found {
			prefixes = append(prefixes, strings.Fields(rest)[0])
		}
	}
	return prefixes
}

// sessionsOf returns how many times the session has come up.
func sessionsOf(bird *rig.Bird) int { return strings.Count(bird.Logs(), "sink: State changed to up") }

// wantOutages expects one line at the start of each outage of a sink, and one at its end.
func wantOutages(t *testing.T, s *rig.Server, name string, outages int) {
	t.Helper()
	rig.Eventually(t, "the log to say that "+name+" is back", func() bool {
		return strings.Count(s.Logs(), name+": working again") >= outages
	})
	wantEqual(t, "lines about a return", strings.Count(s.Logs(), "working again"), outages)
	awaitLogCount(t, s, "it is tried again", outages)
}
