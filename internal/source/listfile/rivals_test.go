package listfile

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/sys/textfile"
)

type pickCase struct{ name, text, pick, want, warning string }

var carveOuts = []pickCase{
	{"Clash", "DOMAIN-SUFFIX,x.a.test,DIRECT\nDOMAIN,a.test,REJECT\nDOMAIN,b.test,DIRECT\nDOMAIN-SUFFIX,a.test,PROXY\nDOMAIN-SUFFIX,late.a.test,DIRECT", "proxy", "a.test !full:a.test !x.a.test", ""},
	{"Clash's networks", "IP-CIDR,10.1.0.0/16,DIRECT\nIP-CIDR,10.0.0.0/8,PROXY\nIP-CIDR,10.2.0.0/16,DIRECT", "proxy", "10.0.0.0/8 !10.1.0.0/16", ""},
	{"a rule that never applies", "rules:\n- DOMAIN-SUFFIX,a.test,DIRECT\n- DOMAIN,x.a.test,PROXY\n- DOMAIN,b.test,PROXY", "proxy", "full:b.test", "list:3: a rule is left out"},
	{"a name above its exception", "DOMAIN,x.a.test,PROXY\nDOMAIN-SUFFIX,x.a.test,DIRECT\nDOMAIN-SUFFIX,a.test,PROXY", "proxy", "a.test !x.a.test", "the first x.a.test"},
	{"both parts", "DOMAIN-SUFFIX,x.a.test,DIRECT\nDOMAIN-SUFFIX,a.test,PROXY", "proxy direct", "a.test x.a.test", ""},
	{"dnsmasq", "nftset=/a.test/y.x.a.test/4#inet#fw4#vpn4\nnftset=/x.a.test/test/4#inet#fw4#direct\nnftset=/a.test/6#inet#fw4#vpn6\nipset=/z.a.test/other", "vpn4", "a.test y.x.a.test !x.a.test", ""},
	{"dnsmasq's resolvers", "server=/a.test/192.0.2.53\nserver=/x.a.test/#", "192.0.2.53", "a.test !x.a.test", ""},
	{"smartdns", "domain-rules /x.a.test/ --nftset=#4:inet#fw4#direct\nnftset /a.test/#4:inet#fw4#vpn", "vpn", "a.test !x.a.test", ""},
	{"smartdns's groups", "nameserver /a.test/far\nnameserver /x.a.test/near\naddress /y.a.test/#6", "far", "a.test !x.a.test", ""},
	{"AdGuard Home's sets", "a.test/vpn\nx.a.test/direct", "vpn", "a.test !x.a.test", ""},
	{"AdGuard Home's upstreams", "[/a.test/]192.0.2.53\n[/x.a.test/]192.0.2.54\n[/y.a.test/]#", "192.0.2.53", "a.test !x.a.test !y.a.test", ""},
	{"OpenVPN", "route 10.0.0.0 255.0.0.0\nroute 10.1.0.0 255.255.0.0 net_gateway\nroute 10.1.0.1", "vpn_gateway", "10.1.0.1 10.0.0.0/8 !10.1.0.0/16", ""},
	{"ip route", "ip route add 10.0.0.0/8 dev wg0\nip route add 10.1.0.0/16 dev eth0\nip route add 10.2.0.0/16 dev eth0 table 7\nip route add 0.0.0.0/0 dev eth0", "wg0", "10.0.0.0/8 !10.1.0.0/16", ""},
	{"UCI", "config ipset\nlist name vpn\nlist domain a.test\nconfig ipset\nlist name direct\nlist domain x.a.test", "vpn", "a.test !x.a.test", ""},
	{"pbr", "config policy\noption interface wan\noption dest_addr 10.1.0.0/16\nconfig policy\noption interface wg0\noption dest_addr 'a.test 10.0.0.0/8'\n" +
		"config policy\noption interface wan\noption dest_addr 'x.a.test 10.2.0.0/16'\nconfig policy\noption interface wan\noption src_addr 10.0.0.2\noption dest_addr y.a.test", "wg0", "a.test !x.a.test 10.0.0.0/8 !10.1.0.0/16", ""},
	{"podkop", "config section main\nlist user_domains a.test\nconfig section bank\noption connection_type exclusion\nlist user_domains x.a.test", "main", "a.test !x.a.test", ""},
	{"RouterOS's static entries", "/ip dns static\nadd name=a.test match-subdomain=yes address-list=vpn type=FWD\nadd name=x.a.test address-list=direct type=FWD", "vpn", "a.test !full:x.a.test", ""},
	{"address lists overlap", "/ip firewall address-list\nadd list=vpn address=10.0.0.0/8\nadd list=lan address=10.1.0.0/16", "vpn", "10.0.0.0/8", ""},
	{"kernel sets overlap", "add vpn 10.0.0.0/8\nadd lan 10.1.0.0/16", "vpn", "10.0.0.0/8", ""},
}

func TestAPickKeepsWhatOtherPartsTakeOutOfIt(t *testing.T) {
	for _, tc := range carveOuts {
		wantRead(t, tc.name, tc.text, tc.pick, tc.want, tc.warning)
	}
}

func TestAPickKeepsNoRivalThatLiesElsewhere(t *testing.T) {
	r := newReader("list", newParts([]string{"proxy"}))
	r.input = textfile.Bytes([]byte("DOMAIN-SUFFIX,a.test,PROXY\nIP-CIDR,10.0.0.0/8,PROXY\nDOMAIN,b.test,DIRECT\nIP-CIDR,11.0.0.0/8,DIRECT"))
	err := r.readPlain()
	r.contest = r.newContest()
	r.restart()
	if err != nil || r.readPlain() != nil || len(r.contest.names) != 1 || len(r.contest.prefixes) != 1 {
		t.Errorf("got %+v and %v", r.contest, err)
	}
}

var modelNames = strings.Fields("a.test x.a.test y.a.test x.x.a.test x.x.x.a.test b.test x.b.test")

// wantNames holds a content to a model. Only a warning excuses a missing name.
func wantNames(t *testing.T, text string, c *Content, model func(name string) bool) {
	t.Helper()
	matcher := domain.NewMatcher([]domain.Patterns{{Domains: c.Domains, Except: c.Except}})
	warned := strings.Contains(strings.Join(c.Warnings, ""), lostName)
	for _, known := range modelNames {
		for _, name := range []string{known, "other." + known} {
			if got, want := matcher.Append(nil, name) != nil, model(name); got != want && (got || !warned || name != known) {
				t.Fatalf("%s\ngives %q, which has %s: %v", text, describe(c), name, got)
			}
		}
	}
}

func TestAPickMatchesWhatTheFirstRuleWouldSend(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		rules := [][]string{{"DOMAIN", "c.test", "PROXY"}}
		for range 12 {
			rule := []string{[]string{"DOMAIN", "DOMAIN-SUFFIX"}[random.IntN(2)], modelNames[random.IntN(len(modelNames))], []string{"PROXY", "DIRECT"}[random.IntN(2)]}
			if random.IntN(2) == 0 {
				rule[0], rule[1] = "IP-CIDR", fmt.Sprintf("10.0.0.%d/%d", random.IntN(16), 28+random.IntN(5))
			}
			rules = append(rules, rule)
		}
		var text string
		for _, rule := range rules {
			text += strings.Join(rule, ",") + "\n"
		}
		c, err := readPicking(text, "proxy")
		if err != nil {
			t.Fatal(err)
		}
		isSent := func(matches func(rule []string) bool) bool {
			i := slices.IndexFunc(rules, matches)
			return i >= 0 && rules[i][2] == "PROXY"
		}
		wantNames(t, text, c, func(name string) bool {
			return isSent(func(rule []string) bool {
				return name == rule[1] || rule[0] == "DOMAIN-SUFFIX" && strings.HasSuffix(name, "."+rule[1])
			})
		})
		hosts, zones := Addresses(c)
		for last := range byte(16) {
			addr := netip.AddrFrom4([4]byte{10, 0, 0, last})
			_, inZone := zones.Lookup(addr)
			if want := isSent(func(rule []string) bool { return rule[0] == "IP-CIDR" && netip.MustParsePrefix(rule[1]).Contains(addr) }); want != (inZone || hosts.Contains(addr)) {
				t.Fatalf("%s\ngives %q, which is wrong for %s", text, describe(c), addr)
			}
		}
	}
}

// randomBoxRule returns a rule of sing-box, and a test for the names that it matches.
func randomBoxRule(random *rand.Rand, depth int) (string, func(name string) bool) {
	if kind := random.IntN(3); depth > 0 && kind > 0 {
		a, inA := randomBoxRule(random, depth-1)
		b, inB := randomBoxRule(random, depth-1)
		if kind == 1 {
			return `{"type":"logical","mode":"or","rules":[` + a + "," + b + "]}", func(name string) bool { return inA(name) || inB(name) }
		}
		return `{"type":"logical","mode":"and","rules":[` + a + `,{"invert":true,` + b[1:] + "]}", func(name string) bool { return inA(name) && !inB(name) }
	}
	own, kind := modelNames[random.IntN(len(modelNames))], random.IntN(3)
	return fmt.Sprintf([]string{`{"domain":"%s"}`, `{"domain_suffix":"%s"}`, `{"domain_suffix":".%s"}`}[kind], own), func(name string) bool {
		return kind < 2 && name == own || kind > 0 && strings.HasSuffix(name, "."+own)
	}
}

func TestSingBoxRulesAreUnited(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 1000 {
		a, inA := randomBoxRule(random, 3)
		b, inB := randomBoxRule(random, 2)
		text := `{"rules":[` + a + "," + b + "]}"
		wantNames(t, text, mustParse(t, text), func(name string) bool { return inA(name) || inB(name) })
	}
}
