//go:build linux

package policy_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

// around puts a case's options on line 3, ahead of the things that they name.
func around(options string) string {
	return options + `
		portal a.test { group video }
		portal b.test { group video }
		portal c.test
		set office 192.0.2.0/24
		set phones 02:00:5e:10:00:20
		list empty
		list narrow {
			group video
			tight
		}
		list carved {
			group video
			subtract c.test
		}
		exit main {
			dev wg0
			resolver 10.8.0.1
		}
		steer office main {
			clients dev:last
		}`
}

func load(options string) (warnings []string, err error) {
	cfg, err := enginetest.Config(around(options))
	if err == nil {
		_, warnings, err = policy.Load(cfg)
	}
	return warnings, err
}

func TestAFaultOfSteeringNamesFileLineAndCause(t *testing.T) {
	for options, want := range map[string]string{
		"steer a.test mian":                                   `3: steer: no exit is named "mian"`,
		"steer nothing main":                                  `3: steer: no list, portal, set or group is named "nothing"`,
		"steer empty main":                                    `3: steer: the list "empty" has no member, which means every portal; if you mean that, write all`,
		"steer a.test":                                        `3: steer: wrong number of arguments`,
		"steer a.test main main":                              `3: steer: the exit "main" is named twice`,
		"steer a.test direct main":                            `3: steer: direct is always up, so "main" after it would never be used`,
		"steer * main {\nclients guests\n}":                   `4: clients: "guests" is neither a prefix nor the name of a set`,
		"steer * main {\nclients 02:00:5e:10\n}":              `4: clients: "02:00:5e:10" is not a set, an address, a prefix, a MAC address or dev:NAME`,
		"steer * main {\nclients !\n}":                        `4: clients: "" is not a set`,
		"intercept dev:":                                      `3: intercept: "" is not the name of a device`,
		"intercept {\nto 127.0.0.1:5353\n}":                   `4: to: a client's query cannot be sent on to 127.0.0.1; for a port of this machine, write: to :5353`,
		"intercept {\nto 10.0.0.1 10.0.0.2\n}":                `4: to: it takes one address of each family`,
		"intercept {\nto 10.0.0.1:0\n}":                       `4: to: "10.0.0.1:0" has the port 0`,
		"exit direct { dev wg1 }":                             `3: exit: "direct" is a built-in exit`,
		"exit x { dev a }\nexit x { dev b }":                  `4: exit: the exit "x" is already defined on line 3`,
		"exit x":                                              `3: exit: the exit "x" needs dev or via`,
		"exit x { via fe80::1 }":                              `3: exit: a link-local gateway needs dev too`,
		"exit x { via 10.0.0.1 10.0.0.2 }":                    `3: via: it takes one address of each family`,
		"exit x { dev sixteen-letters! }":                     `3: dev: "sixteen-letters!" is not the name of a device`,
		"exit x { probe example.com }":                        `3: probe: "example.com" is not an IP address`,
		"exit x { endpoint 203.0.113.0/24 }":                  `3: endpoint: "203.0.113.0/24" is neither the name nor the address of one host`,
		"exit x { masquerade yes }":                           `3: masquerade: "yes" is not an IP address`,
		"marks 0":                                             `3: marks: "0" is not a mask`,
		"marks 0x1ffffffff":                                   `3: marks: "0x1ffffffff" is not a mask`,
		"marks 0x700\nsteer * main direct\nsteer c.test main": `3: marks: the mask 0x700 has too few bits: these exits and rules need 4, and it has 3`,
	} {
		if _, err := load(options); err == nil || !strings.HasPrefix(err.Error(), "Corefile:"+want) {
			t.Errorf("%q:\n got %v\nwant %s", options, err, want)
		}
	}
}

func TestWarningsOfSteering(t *testing.T) {
	const hidden = "this rule is never used, since the one on line 3 hides it entirely"
	for options, want := range map[string][]string{
		"":                                                   nil,
		"marks 0x700\nsteer a.test main direct":              nil,
		"steer a.test direct\nsteer video main":              nil,
		"steer narrow direct\nsteer a.test main":             nil,
		"steer carved direct\nsteer a.test main":             nil,
		"steer all direct\nsteer office block":               {"hides it entirely"}, // only the rule on the last line
		"steer video main\nsteer a.test direct":              {"4: steer: " + hidden},
		"steer video main\nsteer narrow direct":              {"4: steer: " + hidden},
		"steer * main { clients phones }\nsteer a.test main": nil,
		"steer * main { clients dev:a }\nsteer a.test main { clients dev:a dev:b }":     nil,
		"steer * main { clients dev:a dev:b }\nsteer a.test main { clients dev:a }":     {"4: steer: " + hidden},
		"steer a.test main { clients !phones }\nsteer a.test block { clients phones }":  nil,
		"steer a.test main { clients !phones }\nsteer a.test block { clients !phones }": {"4: steer: " + hidden},
		"steer all block":                                    {"3: steer: all is only every portal"},
		"steer a.test main { clients office }":               {"3: steer: these clients are named by IPv4 addresses only"},
		"intercept !fd00::1":                                 {"3: intercept: these clients are named by IPv6 addresses only"},
		"steer a.test main { clients office fd00::/64 }":     nil,
		"exit x { dev a }\nsteer a.test x":                   {`3: exit: the exit "x" has no resolver`, "neither a probe nor a resolver"},
		"exit x {\ndev a\nprobe 10.0.0.1\n}\nsteer a.test x": {`3: exit: the exit "x" has no resolver`},
		"exit x {\ndev a\nresolver 10.0.0.1\n}":              {`3: exit: no steer rule uses the exit "x"`},
	} {
		got, err := load(options)
		if err != nil || !slices.EqualFunc(got, want, strings.Contains) {
			t.Errorf("%q:\n got %q, %v\nwant %q", options, got, err, want)
		}
	}
}

func TestASelectionAdmitsItsClients(t *testing.T) {
	phone := policy.Client{Addr: netip.MustParseAddr("192.0.2.9"), MAC: &mac.Addr{2, 0, 0x5e, 0x10, 0, 0x20}, Device: "lan"}
	guest := policy.Client{Addr: netip.MustParseAddr("2001:db8::9"), Device: "guests"}
	for clients, want := range map[string][3]bool{ // the phone, the guest, and a client of which nothing is known
		"office":            {true, false, false},
		"!office":           {false, true, true},
		"office !phones":    {false, false, false},
		"02-00-5E-10-00-20": {true, false, false},
		"dev:guests phones": {true, true, false},
		"::/0 !dev:lan":     {false, true, false},
	} {
		s := &enginetest.Policy(t, around("steer * main { clients "+clients+" }")).Rules[0].Clients
		if got := [3]bool{s.Admits(phone), s.Admits(guest), s.Admits(policy.Client{})}; got != want {
			t.Errorf("%s: got %v, want %v", clients, got, want)
		}
	}
}
