//go:build linux

package policy_test

import (
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

func TestWhatIsSaidOfMapAndItsPool(t *testing.T) {
	t.Parallel()
	const mapped = "\nportal video video.test\nsteer video direct {\nmap\n}"
	for _, c := range []struct{ options, fault, warning string }{
		{options: mapped},
		{options: "map_pool 198.18.0.0/28 2001:2::/124" + mapped},
		{options: "map_pool 198.18.0.0/29" + mapped, fault: "Corefile:3: map_pool: 198.18.0.0/29 is too small; a pool is at least a /28"},
		{options: "map_pool 198.18.0.0/15 2001:2::/125" + mapped, fault: "at least a /124"},
		{options: "map_pool 2001:2::/48" + mapped, fault: "it takes an IPv4 prefix"},
		{options: "map_pool 198.18.0.0/16 198.19.0.0/16" + mapped, fault: "it takes an IPv4 prefix"},
		{options: "map_pool pool" + mapped, fault: `Corefile:3: map_pool: "pool"`},
		{options: "map_pool 127.8.0.0/16" + mapped, fault: "no client sends to its router"},
		{options: "map_pool 100.64.0.0/16" + mapped, warning: "Corefile:3: map_pool: browsers treat 100.64.0.0/16 as a local network"},
		{options: "map_pool 198.18.0.0/15 fd77::/64" + mapped, warning: "browsers treat fd77::/64"},
		{options: "map_pool 198.18.0.0/15 2000::/3" + mapped, warning: "2000::/3 is public space"},
		{options: "map_pool 192.0.0.0/8" + mapped, warning: "192.0.0.0/8 is public space"},
		{options: "map_pool 198.18.0.0/15 64:ff9b::/96" + mapped, fault: "Corefile:3: map_pool: 64:ff9b::/96 overlaps 64:ff9b::/96, by which NAT64"},
		{options: "map_pool 28.0.0.0/8" + mapped, warning: "is public space"},
		{options: "map_pool 198.18.0.0/15", warning: "no steer rule has map"},
		{options: "store off" + mapped, fault: "Corefile:6: map: it needs a store"},
		{options: "cluster redis://127.0.0.1:1" + mapped, fault: "Corefile:6: map: the servers of a cluster"},
		{options: "cluster redis://127.0.0.1:1\nmap_pool 198.18.0.0/16" + mapped},
		{options: "hold off" + mapped, warning: "with hold off"},
		{options: "steer * direct {\nmap\n}", fault: "Corefile:4: map: only the names of portals"},
		{options: "set office 192.0.2.0/24\nsteer office direct {\nmap\n}", warning: "no names to map"},
	} {
		var warnings []string
		cfg, err := enginetest.Config(c.options)
		if err == nil {
			_, warnings, err = policy.Load(cfg)
		}
		if (err != nil) != (c.fault != "") || err != nil && !strings.Contains(err.Error(), c.fault) {
			t.Errorf("%q: got the error %v, want %q", c.options, err, c.fault)
		}
		if text := strings.Join(warnings, "\n"); (text != "") != (c.warning != "") || !strings.Contains(text, c.warning) {
			t.Errorf("%q: got the warnings %q, want %q", c.options, text, c.warning)
		}
	}
}
