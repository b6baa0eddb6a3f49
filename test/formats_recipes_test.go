package test

import (
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

// serveTunnel runs the server inside the box, at the address that the recipes name.
func (b routerBox) serveTunnel(portal string, zones []string) *rig.Process {
	b.t.Helper()
	options := "portal " + portal + " tunnel.test"
	if len(zones) > 0 {
		options += " {\nzones " + strings.Join(zones, " ") + "\n}"
	}
	b.run("ip address replace 192.168.1.2/32 dev lo && cat > /run/Corefile",
		".:53 {\nportalset {\nstore off\nhttp 192.168.1.2:8053\n"+options+"\n}\n}\n")
	return b.daemon("'"+rig.Binary(b.t)+"' -conf /run/Corefile", "curl -f http://192.168.1.2:8053/lists/all")
}

// routerRecipe says how to follow a recipe with the real program.
type routerRecipe struct {
	page, format string
	programs     []string
	// prepare does all that comes before the update. step returns the block that holds a text.
	prepare  func(b routerBox, step func(text string) string)
	show     []string // each prints what the router holds
	onlyIPv4 bool     // unless the URL asks for IPv6
}

var routerRecipes = []routerRecipe{
	{page: "openwrt", format: "nft", programs: []string{"nft"}, show: []string{"nft list ruleset"}},
	{page: "nftables", format: "ipset-restore", programs: []string{"ipset"}, show: []string{"ipset save"}},
	{
		page: "nftables", format: "nft", programs: []string{"nft", "sysctl"}, show: []string{"nft list ruleset"},
		prepare: func(b routerBox, step func(string) string) {
			b.run("nft -f -", step("add chain"))
			b.run("ip tuntap add wg0 mode tun && ip link set wg0 up && sh -e", step("fwmark"))
			wantText(b.t, b.run("ip route get 2001:db8::1 mark 0x180", ""), "dev wg0")
		},
	},
	{
		page: "bird", format: "bird", programs: []string{"bird"}, show: []string{birdRoutes}, onlyIPv4: true,
		prepare: func(b routerBox, step func(string) string) { b.startBird(step("touch"), step("protocol static")) },
	},
	{
		page: "frr", format: "frr", programs: []string{"vtysh"}, show: []string{frrLists},
		prepare: func(b routerBox, _ func(string) string) { b.startFRR() },
	},
	{
		page: "wireguard", format: "wireguard", programs: []string{"wg", "wireguard-go"},
		prepare: func(b routerBox, _ func(string) string) { b.startWireGuard() },
		show:    []string{"wg show wg0 allowed-ips", "ip -4 route show dev wg0; ip -6 route show dev wg0 proto boot"},
	},
	{
		// Only the download runs here. The masks that the list has are turned into lengths.
		page: "keenetic", format: "bat", onlyIPv4: true,
		show: []string{`sed 's, mask 255.255.255.0 .*,/24,; s, mask 255.255.255.128 .*,/25,; s, mask 255.255.255.255 .*,/32,' /run/*.bat`},
	},
}

func TestRouterRecipesFollowTheListAndSurviveAFailedDownload(t *testing.T) {
	t.Parallel()
	for _, recipe := range routerRecipes {
		t.Run(recipe.page+" "+recipe.format, func(t *testing.T) {
			t.Parallel()
			b := newRouterBox(t, append(slices.Clip(recipe.programs), "curl")...)
			if recipe.prepare != nil {
				recipe.prepare(b, func(text string) string { return recipeBlock(t, recipe.page, text) })
			}
			update := recipeBlock(t, recipe.page, "http://192.168.1.2:8053/lists/tunnel/"+recipe.format)
			wantHeld := func(when string, zones []string) {
				if recipe.onlyIPv4 {
					zones = zones[:max(0, len(zones)-1)]
				}
				for _, show := range recipe.show {
					wantAddressesIn(t, when+": "+show, b.run(show, ""), zones)
				}
			}
			var zones []string
			for _, zones = range [][]string{ // each ends in its IPv6 zone
				{"192.0.2.0/24", "198.51.100.7/32", "2001:db8:1::/48"},
				nil,
				{"192.0.2.0/25", "203.0.113.0/24", "2001:db8:1::/48"},
				{"192.0.2.0/24", "203.0.113.0/24", "2001:db8:2::1/128"},
			} {
				server := b.serveTunnel("tunnel", zones)
				b.run(update, "")
				wantHeld("updated", zones)
				server.Kill()
			}

			wantEqual(t, "success with the server down", b.succeeds(update), false)
			b.serveTunnel("renamed", nil)
			wantEqual(t, "success after a 404", b.succeeds(update), false)
			wantHeld("after failed downloads", zones)
		})
	}
}
