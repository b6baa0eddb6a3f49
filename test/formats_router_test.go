package test

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const (
	birdRoutes = "birdc show route"
	frrLists   = "vtysh -c 'show ip prefix-list' -c 'show ipv6 prefix-list'"

	// routerSets are lists at the edges of what the targets take. The first two
	// hosts of "odd" hash to the same FRR sequence number.
	routerSets = `portal nothing.test
		set hosts 192.0.2.7 2001:db8:7::7
		set everything 0.0.0.0/0 ::/0
		set odd 192.0.2.0/25 192.0.2.128/25 80.129.48.27 64.61.123.255 2001:db8:: 2001:db8:3:1:1:1:0:1 2001:db8:0:0:1::/80
		`
)

// routerLists are loaded in this order, each over the one before.
var routerLists = []string{"all", "telegram.org", "everything", "odd", "nothing.test", "odd"}

// eachRouterList has load read each list, and return what the target then holds.
func eachRouterList(t *testing.T, s *rig.Server, format, data string, load func(body string) string) {
	t.Helper()
	for _, list := range routerLists {
		held := load(s.Get("/lists/" + list + "/" + format + "?name=tunnel&data=" + data))
		wantAddressesIn(t, list, held, s.List(list+"?data="+data))
	}
}

func TestRouterFormatsMatchTheSameAddressesAsText(t *testing.T) {
	t.Parallel()
	s := serve(t, routerSets+"catalog "+strconv.Quote(testenv.Shared(t, "iplist/corpus")))
	for format, story := range map[string]func(*testing.T, *rig.Server){
		"nft": nftReadsLists, "ipset-restore": ipsetReadsLists, "bird": birdReadsLists, "frr": frrReadsLists,
		"wireguard": wireGuardReadsLists, "rpz": unboundReadsLists,
		"routeros": routerOSHoldsLists, "pf": pfHoldsLists, "ippool": ippoolHoldsLists,
	} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			story(t, s)
		})
	}
}

func nftReadsLists(t *testing.T, s *rig.Server) {
	b := newRouterBox(t, "nft")
	const load = "nft -f - && nft list set inet portalset p_tunnel_4 && nft list set inet portalset p_tunnel_6"
	eachRouterList(t, s, "nft", "cidr", func(body string) string { return b.run(load, body) })
	wantOtherFamilyKept(t, s, b, "nft", load)
}

func ipsetReadsLists(t *testing.T, s *rig.Server) {
	b := newRouterBox(t, "ipset")
	const load = "ipset restore && ipset save tunnel4 && ipset save tunnel6"
	eachRouterList(t, s, "ipset-restore", "cidr", func(body string) string { return b.run(load, body) })
	wantOtherFamilyKept(t, s, b, "ipset-restore", load)

	// A script that stops halfway changes nothing, and leaves nothing for the next.
	before, script := b.run("ipset save tunnel4", ""), s.Get("/lists/telegram.org/ipset-restore?name=tunnel")
	half, _, _ := strings.Cut(script, "swap")
	wantEqual(t, "the set", b.run("ipset restore && ipset save tunnel4", half), before)
	wantAddressesIn(t, "the next", b.run(load, s.Get("/lists/odd/ipset-restore?name=tunnel")), s.List("odd"))
	wantEqual(t, "sets", len(strings.Fields(b.run("ipset list -n", ""))), 2)
}

// wantOtherFamilyKept starts with "odd" loaded.
func wantOtherFamilyKept(t *testing.T, s *rig.Server, b routerBox, format, load string) {
	t.Helper()
	held := b.run(load, s.Get("/lists/nothing.test/"+format+"?name=tunnel&data=cidr4"))
	wantAddressesIn(t, "with IPv4 emptied", held, s.List("odd?data=cidr6"))
	b.run(load, s.Get("/lists/odd/"+format+"?name=tunnel&data=cidr4"))
	held = b.run(load, s.Get("/lists/hosts/"+format+"?name=tunnel&data=ip6"))
	wantAddressesIn(t, "with IPv6 hosts", held, append(s.List("odd?data=cidr4"), "2001:db8:7::7"))
}

func birdReadsLists(t *testing.T, s *rig.Server) {
	for data, channel := range map[string]string{"cidr4": "ipv4", "cidr6": "ipv6"} {
		b := newRouterBox(t, "bird")
		b.startBird("touch tunnel4.conf", "protocol static { "+channel+";\ninclude \"/etc/bird/tunnel4.conf\";\n}\n")
		eachRouterList(t, s, "bird", data, func(body string) string {
			wantText(t, b.run("cat > /etc/bird/tunnel4.conf && birdc configure", body), "Reconfigured")
			return b.run(birdRoutes, "")
		})
	}
	wantEqual(t, "the default", s.Get("/lists/odd/bird"), s.Get("/lists/odd/bird?data=cidr4"))
	wantStatus(t, s, rig.Request{Path: "/lists/odd/bird?data=cidr"}, http.StatusBadRequest)
}

func frrReadsLists(t *testing.T, s *rig.Server) {
	b := newRouterBox(t, "vtysh")
	b.startFRR()
	const load = "cat > /run/list && vtysh -f /run/list && " + frrLists
	eachRouterList(t, s, "frr", "cidr", func(body string) string {
		if strings.Count(body, "\n") > 100 { // a daemon would take minutes, so vtysh only parses it
			return b.run("cat > /run/list && vtysh -C -f /run/list && cat /run/list", body)
		}
		return b.run(load, body)
	})

	// An entry that was deleted, even for a moment, would lose its count of hits.
	const match = "vtysh -c 'debug prefix-list tunnel match 192.0.2.200/32'"
	wantText(t, b.run(match, ""), "PERMIT")
	b.run(load, s.Get("/lists/odd/frr?name=tunnel&exclude[cidr4]=192.0.2.0/25"))
	wantText(t, b.run("vtysh -c 'show ip prefix-list detail tunnel'", ""), "192.0.2.128/25 le 32 (hit count: 1,")

	wantOtherFamilyKept(t, s, b, "frr", load)
	b.run(load, s.Get("/lists/nothing.test/frr?name=tunnel"))
	wantText(t, b.run(match+" || true", ""), "DENY")
}

func wireGuardReadsLists(t *testing.T, s *rig.Server) {
	b := newRouterBox(t, "wg", "wireguard-go")
	b.startWireGuard()
	eachRouterList(t, s, "wireguard", "cidr", func(body string) string {
		return b.run("cat /etc/wireguard/base.conf - > /run/wg0.conf && wg syncconf wg0 /run/wg0.conf && wg show wg0 allowed-ips", body)
	})
}

// Linux has no pf and no IPFilter, so these two are held to their grammars.
func pfHoldsLists(t *testing.T, s *rig.Server) {
	eachRouterList(t, s, "pf", "cidr", inGrammar(t, `([0-9a-f.:]+/[1-9]\d*\n)*`))
}

func ippoolHoldsLists(t *testing.T, s *rig.Server) {
	eachRouterList(t, s, "ippool", "cidr", inGrammar(t, `pool all/tree \(name "tunnel";\) \{\n(\t;\n|(\t[0-9a-f.:]+/\d+;\n)+)\};\n`))
}

func inGrammar(t *testing.T, grammar string) func(body string) string {
	return func(body string) string {
		if !regexp.MustCompile("^" + grammar + "$").MatchString(body) {
			t.Errorf("want %s, got:\n%.300s", grammar, body)
		}
		return body
	}
}

func TestRouterNamesStayTextAndApart(t *testing.T) {
	t.Parallel()
	s := serve(t, `set "a \"b\" $c;`+"\n"+`d" 192.0.2.0/24`)
	path := "/lists/" + url.PathEscape("a \"b\" $c;\nd") + "/"
	long := strings.Repeat("x", 300)
	names := []string{"", "'; flush ruleset\n#", "$(id)`id`\\", "-exist", "ip", "seq", "4chan.org", "видео", "\xff\x00", long + "1", long + "2"}

	for _, target := range []struct{ format, program, load, count, ownName string }{
		{"nft", "nft", "nft -f -", "nft list ruleset", "set p_a__b___c__d_4 "},
		{"ipset-restore", "ipset", "ipset restore", "ipset save", "add a__b___c__d4 "},
		{"frr", "vtysh", "cat > /run/list && vtysh -f /run/list", frrLists, "ip prefix-list a__b___c__d:"},
	} {
		t.Run(target.format, func(t *testing.T) {
			t.Parallel()
			b := newRouterBox(t, target.program)
			if target.format == "frr" {
				b.startFRR()
			}
			for _, name := range names {
				b.run(target.load, s.Get(path+target.format+"?name="+url.QueryEscape(name)))
			}
			held := b.run(target.count, "")
			wantText(t, held, target.ownName)
			wantEqual(t, "filled sets", strings.Count(held, "192.0.2.0/24"), len(names))
		})
	}

	pools := map[string]bool{}
	for _, name := range names {
		query := "?name=" + url.QueryEscape(name)
		pools[inGrammar(t, `pool all/tree \(name "[\w.-]{1,15}";\) \{\n\t192.0.2.0/24;\n\};\n`)(s.Get(path+"ippool"+query))] = true
		if name != "" {
			wantEqual(t, "RouterOS's name", readRouterOS(t, s.Get(path+"routeros"+query))[0].list, name)
		}
		for _, format := range []string{"bird", "wireguard", "pf"} {
			wantEqual(t, fmt.Sprintf("%s named %q", format, name), s.Get(path+format+query), s.Get(path+format))
		}
	}
	wantEqual(t, "pools", len(pools), len(names))
}
