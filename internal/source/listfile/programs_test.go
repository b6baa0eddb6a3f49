package listfile

import (
	"strings"
	"testing"
)

const (
	keeneticConfig = "object-group fqdn g0\n include a.test\n!\nobject-group fqdn g1\n include b.test\n!\n" +
		"ip route 10.0.0.0 255.0.0.0 Wireguard0 auto\nip route disable\nip route 11.0.0.0 255.0.0.0 Wireguard0 auto\n" +
		"dns-proxy\n route object-group g0 Wireguard0 auto\n route object-group g1 ISP auto\n!"
	singBoxConfig = `{"dns":{"servers":[{"address":"192.0.2.53"}],"rules":[{"domain":"dns.test","server":"a"}]},"outbounds":[{"server":"192.0.2.8"}],"route":{"rules":[` +
		`{"domain":"c.test","action":"sniff"},{"domain_suffix":["x.a.test"],"outbound":"direct"},{"domain_suffix":["a.test"],"ip_cidr":"10.0.0.0/8","outbound":"proxy"}]}}`
	v2rayRules = `[{"domain":["full:x.a.test"],"port":"","outboundTag":"direct"},{"outboundTag":"proxy","domain":["domain:a.test","b.test"],"enabled":true},` +
		`{"outboundTag":"proxy","domain":["c.test"],"enabled":false},{"type":"field","ip":["10.0.0.0/8"],"outboundTag":"proxy"}]`
	v2rayNames = "a.test b.test !full:x.a.test 10.0.0.0/8"
)

var programFiles = []pickCase{
	{"one rule's exception is another's entry", `{"rules":[{"type":"logical","mode":"and","rules":[{"domain_suffix":["a.test"]},{"domain_suffix":["b.test"],"invert":true}]},{"domain_suffix":["b.test"]}]}`, "", "a.test b.test", ""},
	{"a suffix with a dot", `{"rules":[{"domain_suffix":[".a.test",".b.test",".ru"]},{"domain":"b.test"}]}`, "", "a.test b.test ru !full:a.test", ""},
	{"comments in JSON", "/* a [ note\n*/\n{ // \"one\n\"rules\": [ # two\n{\"domain\": /**/ \"a.test\"}]} // end", "", "full:a.test", ""},
	{"a later comment in JSON", "{\"urls\": [\"a.test\",\n// \"b.test\",\n\"192.0.2.300\"], \"see\": \"http://x/\\\"#\"}", "", "a.test", "list:3: "},
	{"sing-box's configuration", singBoxConfig, "proxy", "a.test !x.a.test 10.0.0.0/8", ""},
	{"all of sing-box's configuration", singBoxConfig, "", "a.test x.a.test 10.0.0.0/8", `"direct", "proxy"`},
	{"sing-box's rule sets", `{"route":{"rules":[{"rule_set":"x","domain":"a.test","outbound":"proxy"}]}}`, "proxy", "full:a.test", "1 in all"},
	{"a proxy with no rules", `{"outbounds":[{"server":"192.0.2.8"}]}`, "", "", "has no name or address"},
	{"Xray", `{"outbounds":[{"settings":{"vnext":[{"address":"192.0.2.8"}]}}],"routing":{"rules":` + v2rayRules + "}}", "proxy", v2rayNames, ""},
	{"Xray's subscription", `[{"inbounds":[{"listen":"127.0.0.1"}],"routing":{"rules":` + v2rayRules + "}}]", "proxy", v2rayNames, ""},
	{"v2rayN", v2rayRules, "proxy", v2rayNames, ""},
	{"v2ray's routing alone", `{"rules":` + v2rayRules + "}", "proxy", v2rayNames, ""},
	{"v2ray's other rules", `{"routing":{"rules":[{"domain":["geosite:cn","word","full:a.test"],"outboundTag":"p"},{"domain":["b.test"],"ip":["10.0.0.0/8"],"outboundTag":"p"}]}}`, "", "full:a.test", "3 in all"},
	{"Keenetic's interface", keeneticConfig, "Wireguard0", "a.test 11.0.0.0/8", ""},
	{"Keenetic's group", keeneticConfig, "g1", "b.test", ""},
	{"Keenetic's groups overlap", "object-group fqdn a\ninclude a.test\nexclude x.a.test\nobject-group fqdn b\ninclude x.a.test", "a b", "a.test x.a.test", ""},
	{"Keenetic's routes alone", "ip route 10.0.0.0 255.0.0.0 ISP\nip route disable\nip route 11.0.0.0 255.0.0.0 ISP", "", "11.0.0.0/8", ""},
	{"older podkop", "config main 'main'\noption custom_domains_list_type 'dynamic'\nlist custom_domains a.test\noption custom_domains_text b.test\n" +
		"option custom_subnets_list_enabled text\nlist custom_subnets 11.0.0.0/8\noption custom_subnets_text 10.0.0.0/8\noption domain_list_enabled 1\nlist domain_list x", "main", "a.test 10.0.0.0/8", "list:9: domain_list names"},
	{"UCI with no entry", "config system\noption hostname router", "", "", "has no name or address"},
	{"a batch file", "route add 10.0.0.0 mask 255.0.0.0 0.0.0.0 & route add 11.0.0.0 mask 255.0.0.0 0.0.0.0 && pause & rem a & route add 12.0.0.0/8", "", "10.0.0.0/8 11.0.0.0/8", ""},
	{"a shell script", "ip route add 10.0.0.0/8 dev wg0; ip route add 11.0.0.0/8 dev wg0 2>&1 || true ; sudo ip route add 12.0.0.0/8 dev wg0 # x; ip route add 13.0.0.0/8 dev wg0", "wg0", "10.0.0.0/8 11.0.0.0/8 12.0.0.0/8", ""},
	{"an unknown command", "ip route add 10.0.0.0/8 dev wg0 && other 11.0.0.0/8", "", "10.0.0.0/8", "no command that is read"},
	{"BIRD on one line", "route 10.0.0.0/8 reject; route 11.0.0.0/8 reject;", "", "10.0.0.0/8 11.0.0.0/8", ""},
	{"OpenVPN's comment", "route 10.0.0.0 255.0.0.0 ; route 11.0.0.0 255.0.0.0", "", "10.0.0.0/8", ""},
	{"kvas", "kvas add a.test b.test Y; kvas add c.test no", "", "a.test b.test c.test", ""},
	{"ipset", "ipset -N vpn hash:net\nipset add vpn 10.0.0.0/8\nipset -exist -A vpn 11.0.0.0/8 2>/dev/null", "vpn", "10.0.0.0/8 11.0.0.0/8", ""},
	{"smartdns", "bind [::]:53\nserver 192.0.2.53 -group far\nlog-file /var/log/x\nnameserver /b.test/far\ndomain-rules /a.test/ --nftset=#4:inet#fw4#vpn4", "", "a.test", ""},
	{"smartdns's other file", "conf-file /etc/more.conf\nipset /a.test/vpn", "", "a.test", "kept elsewhere"},
	{"OpenVPN's server", "port 1194\nserver 10.8.0.0 255.255.255.0\npersist-key\npush \"route 10.0.0.0 255.0.0.0\"", "", "10.0.0.0/8", ""},
	{"mosdns hosts", "a.test 192.0.2.4 192.0.2.9\nfull:b.test 192.0.2.20 2001:db8::1 192.0.2.10\nc.test 0.0.0.0", "", "a.test full:b.test c.test 192.0.2.4 192.0.2.9 192.0.2.10 192.0.2.20 2001:db8::1", ""},
	{"a label before a range", "shop.test 192.0.2.0 192.0.2.255", "", "192.0.2.0/24", ""},
	{"RPZ for a name alone", "z.a.test CNAME .\n*.z.a.test CNAME rpz-passthru.", "", "full:z.a.test", ""},
	{"RPZ for subdomains alone", "*.a.test CNAME .\n*.b.test CNAME .\nb.test CNAME rpz-passthru.", "", "a.test b.test !full:a.test !full:b.test", ""},
	{"RPZ for a name inside a domain", "a.test CNAME .\n*.a.test CNAME .\nz.a.test CNAME .\n*.z.a.test CNAME rpz-passthru.", "", "a.test full:z.a.test !z.a.test", "the first z.a.test"},
	{"RouterOS's star", "/ip dns static\nadd name=*.a.test address-list=vpn type=FWD\nadd name=*.b.test address-list=vpn type=FWD\nadd name=b.test address-list=vpn type=FWD", "", "a.test b.test !full:a.test", ""},
	{"MaxMind's registered country", "network,geoname_id,registered_country_geoname_id\n192.0.2.0/24,,1814991\n10.0.0.0/8,2661886,1814991", "1814991", "192.0.2.0/24", ""},
	{"IP2Location's gaps", `"0","16777215","-","-"` + "\n" + `"3221225984","3221226239","SE","Sweden"`, "", "192.0.2.0/24", ""},
}

func TestOtherProgramsFilesLoseNothingSilently(t *testing.T) {
	for _, tc := range programFiles {
		wantRead(t, tc.name, tc.text, tc.pick, tc.want, tc.warning)
	}
}

func TestAWarningOfBinaryDataPointsAtNoLine(t *testing.T) {
	c, err := readPicking(unhex(geoSite), "video")
	if err != nil || len(c.Warnings) != 1 || !strings.HasSuffix(c.Warnings[0], "1 in all") {
		t.Errorf("got %+v and %v", c, err)
	}
}

func TestAnEmptyFileLacksThePickedPart(t *testing.T) {
	if _, err := readPicking("", "vpn"); err == nil || !strings.Contains(err.Error(), `no part "vpn"`) {
		t.Errorf("got %v", err)
	}
}
