package listfile

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/sys/textfile"
)

func readPicking(text string, pick ...string) (*Content, error) {
	return Read("list", textfile.Bytes([]byte(text)), nil, pick...)
}

// Each has the part to pick, and one other.
var twoParts = []struct{ name, text, pick, want, other string }{
	{"dnsmasq", "nftset=/a.test/4#inet#fw4#vpn4,6#inet#fw4#vpn6\nnftset=/bank.test/4#inet#fw4#direct4", "VPN6", "a.test", "direct4"},
	{"dnsmasq's resolvers", "server=/a.test/192.0.2.53\naddress=/ads.test/0.0.0.0", "192.0.2.53", "a.test", "0.0.0.0"},
	{"smartdns", "ipset /a.test/vpn\nipset /x.a.test/-\nipset /bank.test/#4:direct", "vpn", "a.test !x.a.test", "direct"},
	{"UCI", "config ipset\nlist domain a.test\nlist name vpn\nconfig ipset\nlist name direct\nlist domain bank.test", "vpn", "a.test", "direct"},
	{"UCI's dnsmasq", "config dnsmasq\nlist ipset '/a.test/vpn'\nlist ipset '/bank.test/direct'", "vpn", "a.test", "direct"},
	{"pbr", "config policy\noption interface wg0\noption dest_addr a.test\nconfig policy\noption interface wan\noption dest_addr bank.test", "wg0", "a.test", "wan"},
	{"podkop", "config section main\nlist user_domains a.test\nconfig section exclusion\nlist user_domains bank.test", "main", "a.test", "exclusion"},
	{"RouterOS", "/ip firewall address-list\nadd list=\"my vpn\" address=192.0.2.1\nadd list=lan address=10.0.0.0/8", "my vpn", "192.0.2.1", "lan"},
	{"Surge", "DOMAIN-SUFFIX,bank.test,DIRECT\nIP-CIDR,192.0.2.0/24,PROXY,no-resolve\nDOMAIN,b.test", "proxy", "192.0.2.0/24", "DIRECT"},
	{"AdGuard Home", "a.test/vpn\nbank.test/direct", "vpn", "a.test", "direct"},
	{"OpenVPN", "route 10.0.0.0 255.0.0.0\nroute 11.0.0.0 255.0.0.0 net_gateway", "vpn_gateway", "10.0.0.0/8", "net_gateway"},
	{"nftables", "table inet t {\nset vpn {\nelements = { 192.0.2.1,\n192.0.2.2 }\n}\n}\nadd element inet t lan { 10.0.0.0/8 }", "vpn", "192.0.2.1 192.0.2.2", "lan"},
	{"ipset", "add vpn 192.0.2.1\nadd lan 10.0.0.0/8", "vpn", "192.0.2.1", "lan"},
	{"iptoasn", "192.0.2.0\t192.0.2.255\t64500\tUS\tEXAMPLE, Inc.\n10.0.0.0\t10.255.255.255\t0\tNone\tNot routed", "as64500", "192.0.2.0/24", "AS0"},
	{"prefix and AS", "192.0.2.0/24 64500\n2001:db8::/32 64501", "AS64500", "192.0.2.0/24", "AS64501"},
	{"pfx2as", "192.0.2.0\t24\t64500_64502\n10.0.0.0\t8\t64501", "AS64502", "192.0.2.0/24", "AS64501"},
	{"RIS", "64500\t192.0.2.0/24\t300\n64501\t10.0.0.0/8\t2", "AS64500", "192.0.2.0/24", "AS64501"},
	{"GeoLite2 ASN", "network,autonomous_system_number,autonomous_system_organization\n192.0.2.0/24,64500,\"A, B\"\n10.0.0.0/8,64501,C", "AS64500", "192.0.2.0/24", "AS64501"},
	{"GeoLite2 Country", "network,geoname_id,registered_country_geoname_id\n192.0.2.0/24,2017370,1\n10.0.0.0/8,2661886,1", "2017370", "192.0.2.0/24", "2661886"},
	{"DB-IP", "192.0.2.0,192.0.2.255,EU,SE,Stockholm\n10.0.0.0,10.255.255.255,AS,JP,Tokyo", "SE", "192.0.2.0/24", "JP"},
	{"IP2Location", `"3221225984","3221226239","SE","Sweden"` + "\n" + `"281470849515520","281470866292735","JP","Japan"`, "JP", "10.0.0.0/8", "SE"},
	{"IPinfo", "network,country,country_code,asn,as_domain\n192.0.2.0/24,Sweden,SE,AS64500,a.test\n10.0.0.1,Japan,JP,,", "SE", "192.0.2.0/24", "JP"},
	{"a sheet", "Our networks,,\nnetwork,asn,org\n,,\n192.0.2.0/24,64500,A\n,,\n10.0.0.0/8,64501,B", "AS64500", "192.0.2.0/24", "AS64501"},
	{"registry", "apnic|JP|ipv4|192.0.2.0|256|1|allocated\napnic|AU|ipv6|2001:db8::|32|1|allocated", "jp", "192.0.2.0/24", "AU"},
}

func TestPickTakesOnePartAndNoPickWarns(t *testing.T) {
	for _, tc := range twoParts {
		t.Run(tc.name, func(t *testing.T) {
			c, err := readPicking(tc.text, tc.pick)
			if err != nil || describe(c) != tc.want || c.Warnings != nil {
				t.Fatalf("got %+v and %v, want %q", c, err, tc.want)
			}
			other := fmt.Sprintf("%q", tc.other)
			if _, err := readPicking(tc.text, tc.pick, "absent"); err == nil || !strings.Contains(err.Error(), `no part "absent"`) || !strings.Contains(err.Error(), other) {
				t.Errorf("for a part that it lacks, got %v", err)
			}
			if all := mustParse(t, tc.text); all.Entries <= c.Entries || len(all.Warnings) != 1 || !strings.Contains(all.Warnings[0], other) {
				t.Errorf("with no pick, got %q and the warnings %q", describe(all), all.Warnings)
			}
		})
	}
}

func TestAPickSaysNothingOfOtherParts(t *testing.T) {
	c, err := readPicking("DOMAIN,a.test,PROXY\nDOMAIN,bad name,DIRECT\nGEOIP,CN,DIRECT\nFINAL,DIRECT", "proxy")
	if err != nil || c.Warnings != nil {
		t.Errorf("got %+v and %v", c, err)
	}
}

func TestAPickNeedsParts(t *testing.T) {
	if _, err := readPicking("192.0.2.1\na.test\n", "vpn"); err == nil || !strings.Contains(err.Error(), "the list has no parts") {
		t.Errorf("got %v", err)
	}
}

func TestAmongManyPartsTheNearestAreNamed(t *testing.T) {
	var text strings.Builder
	for i := range 2 * maxParts {
		fmt.Fprintf(&text, "ipset=/a.test/set%d\n", i)
	}
	_, err := readPicking("ipset=/a.test/youtube\n"+text.String(), "youtub")
	if err == nil || !strings.Contains(err.Error(), `has "youtube", `) || len(err.Error()) > 1000 {
		t.Errorf("got %v", err)
	}
}

// A pick gives no more than the whole list has.
func FuzzPick(f *testing.F) {
	for _, tc := range twoParts {
		f.Add(tc.text, tc.pick)
	}
	for _, tc := range slices.Concat(carveOuts, programFiles) {
		f.Add(tc.text, tc.pick)
	}
	f.Fuzz(func(t *testing.T, text, pick string) {
		part, err := readPicking(text, pick)
		if all, allErr := readPicking(text); err == nil && allErr == nil && part.Entries > all.Entries {
			t.Fatalf("the part has %q, and the whole only %q", describe(part), describe(all))
		}
	})
}
