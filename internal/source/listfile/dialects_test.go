package listfile

import (
	"strings"
	"testing"
)

var dialects = []struct {
	name, text, want string
	warning          string // a part of the only one
}{
	{name: "nothing"},
	{name: "only comments", text: "# a\n; b\n// c\n\n"},
	{name: "plain", text: "192.0.2.1\n192.0.2.77/25\n2001:DB8::1\n::ffff:192.0.2.2\nVideo.Test\n", want: "video.test 192.0.2.1 192.0.2.2 2001:db8::1 192.0.2.0/25"},
	{name: "negation", text: "10.0.0.0/8\n!10.1.0.0/16\n! 10.2.0.1\n!a.test", want: "!a.test 10.0.0.0/8 !10.1.0.0/16 !10.2.0.1/32"},
	{name: "spamhaus", text: "; DROP list\n192.0.2.0/24 ; SBL1\n198.51.100.0/24 ; see a.test", want: "192.0.2.0/24 198.51.100.0/24"},
	{name: "netmasks", text: "192.0.2.0/255.255.255.0\n10.0.0.0 255.0.0.0\n10.1.1.1 mask 255.255.255.255", want: "10.1.1.1 192.0.2.0/24 10.0.0.0/8"},
	{name: "ranges", text: "192.0.2.0-192.0.2.4\n10.0.0.0 - 10.0.0.255 office\n2001:db8::–2001:db8::ff", want: "192.0.2.4 192.0.2.0/30 10.0.0.0/24 2001:db8::/120"},
	{name: "labels", text: "192.0.2.0/24 Example Inc.\n192.0.2.9\t5\n10.0.0.0 / 8", want: "192.0.2.9 192.0.2.0/24 10.0.0.0/8"},
	{name: "URLs and ports", text: "https://u:p@a.test:8443/x?y=1,2;z.test#f\nb.test/path\n192.0.2.1:53\n[2001:db8::1]:443\nhttp://[2001:db8::2]/\nhttp://192.0.2.2/24", want: "a.test b.test 192.0.2.1 192.0.2.2 2001:db8::1 2001:db8::2"},
	{name: "markers", text: "*.a.test\n+.b.test\n.example\nfull:c.test\nпример.рф", want: "a.test b.test full:c.test example xn--e1afmkfd.xn--p1ai"},
	{name: "two hosts", text: "192.0.2.0, 192.0.2.255", want: "192.0.2.0 192.0.2.255"},
	{name: "two hosts, no space", text: "1.1.1.1,8.8.8.8", want: "1.1.1.1 8.8.8.8"},
	{name: "commas", text: "a.test, 192.0.2.1, 10.0.0.0/8,", want: "a.test 192.0.2.1 10.0.0.0/8"},
	{name: "range table", text: "first;last\n\"10.0.0.0\";\"10.0.0.3\"\n10.0.1.1 ; 10.0.1.1 # one\n;;\n", want: "10.0.1.1 10.0.0.0/30"},
	{name: "columns reversed", text: "a,10.0.0.3,10.0.0.0\nb,10.0.1.255,10.0.1.0", want: "10.0.0.0/30 10.0.1.0/24"},
	{name: "pairs of hosts", text: "1.1.1.1,1.0.0.1\n8.8.8.8,8.8.4.4", want: "1.0.0.1 1.1.1.1 8.8.4.4 8.8.8.8"},
	{name: "fenced JSON", text: "```json\n[\"a.test\"]\n```\n", want: "a.test"},
	{name: "range with labels", text: `10.0.0.0,10.0.0.3,"Shop, Inc.",http://shop.test/`, want: "10.0.0.0/30"},
	{name: "table", text: "Owner,IP prefix,City\nShop.test,192.0.2.0/24,St Louis", want: "192.0.2.0/24"},
	{name: "ranked names", text: "rank,domain\n1,a.test\n2,\"b.test\",,", want: "a.test b.test"},
	{name: "one column", text: "Domain\n\"a.test\"\n'b.test',", want: "a.test b.test"},
	{name: "hosts", text: "127.0.0.1 localhost\n::1 ip6-localhost\nfe80::1%lo0 localhost\n255.255.255.255\tbroadcasthost\n0.0.0.0 0.0.0.0\n0.0.0.0\ta.test b.test # c.test\n:: d.test\n192.0.2.1 e.test e", want: "a.test b.test d.test e.test 192.0.2.1"},
	{name: "dnsmasq ipset", text: "server=/a.example/c.example/192.0.2.53\nipset=/a.example/b.example/vpn,vpn6 # x", want: "a.example b.example"},
	{name: "dnsmasq nftset", text: "nftset=/a.example/4#inet#fw4#v4,6#inet#fw4#v6\nnftset=/example/192.0.2.0/24/4#inet#fw4#v4", want: "a.example example 192.0.2.0/24"},
	{name: "dnsmasq server", text: "server=192.0.2.53\nserver=/a.example/192.0.2.53#5353", want: "a.example"},
	{name: "payload", text: "---\npayload:\n  - '+.a.test'\n  - \"b.test\" # c\n  - IP-CIDR,192.0.2.0/24,no-resolve", want: "a.test full:b.test 192.0.2.0/24"},
	{name: "flow payload", text: "payload: ['+.a.test', 10.0.0.0/8]", want: "a.test 10.0.0.0/8"},
	{name: "empty payload", text: "payload: []\n"},
	{name: "classical", text: "DOMAIN,a.test\nDOMAIN-SUFFIX,b.test,PROXY\nSRC-IP-CIDR,10.0.0.0/8\nDOMAIN-KEYWORD,c.test", want: "full:a.test b.test", warning: "list:3: rules that are more than a plain name or address are not used: 2 in all"},
	{name: "adblock", text: "! a.test\n||b.test^\n@@||c.b.test^\n||d.test^$script\ne.test##.ad\n-ad.js\n||192.0.2.1^", want: "b.test !c.b.test 192.0.2.1", warning: "3 in all"},
	{name: "v2fly", text: "a.test @ads &other\nfull:b.test\ncn\nregexp:^c", want: "a.test full:b.test cn", warning: "list:4: rules"},
	{name: "bat", text: "@echo off\n:: routes of a.test\nroute -p add 192.0.2.0 mask 255.255.255.0 0.0.0.0 & rem x\nroute delete 10.0.0.0", want: "192.0.2.0/24"},
	{name: "routeros", text: "/ip firewall address-list\nadd comment=\"a address=10.0.0.1 \\\" #\" address=192.0.2.1 list=a\nadd address=a.test list=a\nadd address=10.0.0.2 disabled=yes\n/ip address\nadd address=10.0.0.1/8", want: "a.test 192.0.2.1", warning: "list:6: rules"},
	{name: "routeros export", text: "/ip firewall address-list\nadd comment=\"a long \\\n    one\" address=\\\n    192.0.2.1 \\\n    list=a\n", want: "192.0.2.1"},
	{name: "nft listing", text: "table inet t {\n set s {\n  type ipv4_addr\n  elements = { 192.0.2.1 timeout 1h,\n 10.0.0.0-10.0.0.3 }\n }\n}", want: "192.0.2.1 10.0.0.0/30"},
	{name: "ipset save", text: "create s hash:net family inet\nadd s 10.0.0.0/8\nadd s 10.1.0.0/16 nomatch", want: "10.0.0.0/8 !10.1.0.0/16"},
	{name: "wireguard", text: "[Interface]\nAddress = 10.0.0.2/24\n[Peer]\nEndpoint = a.test:1\nAllowedIPs = 192.0.2.0/24,2001:db8::/32", want: "192.0.2.0/24 2001:db8::/32"},
	{name: "sing-box", text: `{"version":2,"rules":[{"domain":"a.test","domain_suffix":[".b.test"]},{"ip_cidr":["10.0.0.0/8"],"invert":true}]}`, want: "full:a.test b.test", warning: "1 in all"},
	{name: "empty sing-box", text: `{"version":1,"rules":[]}`},
	{name: "catalog portal", text: `{"domains":["a.test"],"dns":["192.0.2.53"],"ip4":["192.0.2.1"],"external":{"ip4":[]}}`, want: "a.test 192.0.2.1"},
	{name: "JSON lines", text: "{\"cidr\":\"192.0.2.0/24\",\"rir\":\"x\"}\n{\"type\":\"metadata\"}\n", want: "192.0.2.0/24"},
	{name: "bad JSON item", text: "[\n\"192.0.2.1\",\n\"192.0.2.300\"]", want: "192.0.2.1", warning: "list:3: "},
	{name: "bad end of a range", text: "10.0.0.0,10.0.0.1\n10.0.1.0,10.0.1.1\n10.0.2.0,10.0.2.256", want: "10.0.0.0/31 10.0.1.0/31", warning: "list:3: "},
}

func TestDialects(t *testing.T) {
	for _, tc := range dialects {
		t.Run(tc.name, func(t *testing.T) {
			c := mustParse(t, tc.text)
			if got := describe(c); got != tc.want || (c.Entries == 0) != (got == "") {
				t.Errorf("got %q in %d entries, want %q", got, c.Entries, tc.want)
			}
			if got := strings.Join(c.Warnings, "\n"); len(c.Warnings) != min(len(tc.warning), 1) || !strings.Contains(got, tc.warning) {
				t.Errorf("warnings %q, want %q", c.Warnings, tc.warning)
			}
		})
	}
}
