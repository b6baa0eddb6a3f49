package test

import (
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func TestNftablesRecipeCarriesTrafficAndKeepsOtherMarks(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Router.Sysctl("ipv4.conf.all.rp_filter=1")
	// The far end keeps an MTU of 1500, and the link loses its full packets without a word.
	n.Router.IP("link set dev tun1 mtu 1280")
	n.Spare.IP("link set dev far gso_max_segs 1")
	n.Router.NFT(`table inet other {
		chain before { type filter hook prerouting priority raw; meta mark set 0x10100; }
		chain after { type filter hook forward priority filter; meta mark & 0x10100 != 0x10100 drop; }
	}`)
	step := func(text string) string { return strings.ReplaceAll(recipeBlock(t, "nftables", text), "wg0", "tun1") }
	follow := func() (state string) {
		n.Router.NFT(step("add chain"))
		n.Router.Run(step("fwmark"))
		return n.Router.Run("nft list ruleset; ip -4 rule; ip -6 rule")
	}
	first := follow()
	wantEqual(t, "the rules after a second run", follow(), first)

	n.Router.NFT("add element inet portalset p_tunnel_4 { " + video4 + " }; add element inet portalset p_tunnel_6 { " + video6 + " }")
	wantWay(t, n.Client.Host, rig.ByISP, other4, other6)
	for _, address := range []string{video4, video6} {
		download := n.Client.Download(address)
		wantEqual(t, "the way to "+address, download.Way, rig.BySpare)
		must(t, download.Receive(1<<20))
		_ = download.Close()
	}
}
