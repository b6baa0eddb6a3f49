package listfile

import (
	"encoding/base64"
	"regexp"
	"strings"
	"testing"
)

const gfwlist = "[AutoProxy 0.2.9]\n! a comment\n||a.test\n.b.test\n|https://c.test/\n@@||x.a.test\n|http://d.test/path\n/^https?:\\/\\/e/\n"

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
	{name: "dnsmasq nftset", text: "nftset=/a.example/4#inet#fw4#v4,6#inet#fw4#v6\nnftset=/example/192.0.2.0/24/4#inet#fw4#v4,6#inet#fw4#v6", want: "a.example example 192.0.2.0/24"},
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
	{name: "sing-box", text: `{"version":2,"rules":[{"domain":"a.test","domain_suffix":[".b.test"]},{"ip_cidr":["10.0.0.0/8"],"invert":true}]}`, want: "full:a.test b.test !full:b.test", warning: "1 in all"},
	{name: "empty sing-box", text: `{"version":1,"rules":[]}`},
	{name: "catalog portal", text: `{"domains":["a.test"],"dns":["192.0.2.53"],"ip4":["192.0.2.1"],"external":{"ip4":[]}}`, want: "a.test 192.0.2.1"},
	{name: "JSON lines", text: "{\"cidr\":\"192.0.2.0/24\",\"rir\":\"x\"}\n{\"type\":\"metadata\"}\n", want: "192.0.2.0/24"},
	{name: "bad JSON item", text: "[\n\"192.0.2.1\",\n\"192.0.2.300\"]", want: "192.0.2.1", warning: "list:3: "},
	{name: "OpenVPN routes", text: "route 203.0.113.0 255.255.255.0\npush \"route 10.0.0.0 255.0.0.0 vpn_gateway\"\nroute-ipv6 2001:db8::/32\nroute 192.0.2.1\nroute a.test 255.255.255.255", want: "full:a.test 192.0.2.1 203.0.113.0/24 10.0.0.0/8 2001:db8::/32"},
	{name: "OpenVPN profile", text: "client\ndev tun\nremote 198.51.100.1 1194\nroute 10.0.0.0 255.0.0.0\n<key>\nc2VjcmV0\n</key>", want: "10.0.0.0/8"},
	{name: "other routes", text: "route add -net 10.0.0.0 netmask 255.0.0.0 gw 192.0.2.1\nroute add 11.0.0.0 255.0.0.0 192.0.2.1\nip route 12.0.0.0 255.0.0.0 192.0.2.1\nip -4 route add 13.0.0.0/8 via 192.0.2.1\nnetwork 14.0.0.0 mask 255.0.0.0", want: "10.0.0.0/8 11.0.0.0/8 12.0.0.0/8 13.0.0.0/8 14.0.0.0/8"},
	{name: "masks in rows", text: "office,10.0.0.0,first floor,255.0.0.0\n11.0.0.0, 255.0.0.0\n12.0.0.0;255.0.0.0;192.0.2.1", want: "10.0.0.0/8 11.0.0.0/8 12.0.0.0/8"},
	{name: "a column of lengths", text: "network,prefix_length\n10.0.0.0,8\n2001:db8::,32", want: "10.0.0.0/8 2001:db8::/32"},
	{name: "what may be a length", text: "a.test\noffice,10.0.0.0,8", want: "a.test", warning: "write it as 10.0.0.0/8"},
	{name: "lengths in JSON", text: `[{"network": "203.0.113.0", "prefix_length": 24}, {"Netmask": "255.0.0.0", "ip": "10.0.0.0"}, {"address": "2001:db8::", "prefix": "/32"}, {"ip": "192.0.2.1", "length": 20}]`, want: "192.0.2.1 203.0.113.0/24 10.0.0.0/8 2001:db8::/32"},
	{name: "ranges and keys in JSON", text: `{"a": {"start_ip": "10.0.0.0", "end_ip": "10.0.0.3"}, "192.0.2.0/24": {}}`, want: "10.0.0.0/30 192.0.2.0/24"},
	{name: "a wrong length in JSON", text: `[{"ip": "10.0.0.0", "mask": 33}, "a.test"]`, want: "a.test", warning: "from 0 to 32"},
	{name: "a star in JSON", text: `{"urls": ["a.test", "autodiscover.*.b.test", "1.2", "some words."]}`, want: "a.test", warning: `"autodiscover.*.b.test" is not a domain`},
	{name: "a star in a row", text: "a.test,x.*.b.test", want: "a.test", warning: `"x.*.b.test" is not a domain`},
	{name: "two prefixes and a label", text: "10.0.0.0/8 11.0.0.0/8 ours", want: "10.0.0.0/8", warning: "only the first"},
	{name: "Surge settings", text: "[General]\nbypass-tun = 10.0.0.0/8,192.0.2.0/24\n[Rule]\nDOMAIN-SUFFIX,a.test,PROXY\n[Host]\nb.test = 192.0.2.1", want: "a.test"},
	{name: "a lone setting", text: "a.test\ndhcp-range=192.0.2.50,192.0.2.150,12h", want: "a.test", warning: `"dhcp-range" is a setting`},
	{name: "Clash settings", text: "mixed-port: 7890\ndns:\n  nameserver:\n    - 192.0.2.53\n  fake-ip-filter:\n    - '*.lan.test'\nrules:\n  - DOMAIN-SUFFIX,a.test,PROXY", want: "a.test"},
	{name: "top-level domains", text: "ru\nsu\nxn--p1ai\nрф\nza\nnet\nsite", want: "net ru site su xn--p1ai za"},
	{name: "a bad AS", text: "network,asn\n192.0.2.0/24,n/a", want: "192.0.2.0/24", warning: `"n/a" is not the number of an AS`},
	{name: "labels in JSON", text: `{"ours": ["ua", "a.test"], "tags": ["shop"]}`, want: "a.test ua"},
	{name: "other roots", text: "onion\nexit # Tor", want: "exit onion"},
	{name: "a header over a top-level domain", text: "domains\na.test\nua", want: "a.test ua"},
	{name: "a header or a top-level domain", text: "name\nru", want: "ru", warning: "write .name"},
	{name: "a title", text: "a.test\nMusic", want: "a.test", warning: `"Music"`},
	{name: "a second header", text: "a.test\ndomains", want: "a.test", warning: `"domains"`},
	{name: "a label that is a top-level domain", text: "a.test,shop\nb.test,news", want: "a.test b.test"},
	{name: "RouterOS names", text: "/ip dns static add name=a.test type=FWD address-list=vpn match-subdomain=yes\n/ip/dns/static\nadd address-list=\"vpn\" name=b.test type=FWD\nadd name=c.test type=FWD disabled=yes\nadd address=192.0.2.1 name=router.lan", want: "a.test full:b.test", warning: "list:5: rules"},
	{name: "smartdns", text: "nftset /a.test/#4:inet#fw4#vpn\nnameserver /b.test/far\nnftset /ads.a.test/-\ndomain-rules /-.c.test/ -nameserver far -nftset #4:inet#fw4#vpn,#6:-", want: "a.test full:c.test !ads.a.test"},
	{name: "smartdns resolvers", text: "nameserver /a.test/far", want: "a.test"},
	{name: "UCI set", text: "config dnsmasq\n\toption domain 'lan.test'\n\nconfig ipset\n\tlist domain 'a.test' # one\n\tlist domain b.test\n\tlist name 'vpn'", want: "a.test b.test"},
	{name: "pbr", text: "config policy\n option name 'Video'\n option dest_addr 'a.test 192.0.2.0/24'\n option src_addr '10.0.0.2'\nconfig policy\n option dest_addr 'b.test'\n option enabled '0'", want: "a.test 192.0.2.0/24", warning: "list:3: the policy's src_addr"},
	{name: "podkop", text: "config section 'main'\n option user_domain_list_type 'text'\n list user_domains 'old.test'\n option user_domains_text 'a.test, b.test\n// c.test\nd.test'\n list user_subnets '192.0.2.0/24'\n list community_lists 'youtube'", want: "a.test b.test d.test 192.0.2.0/24", warning: "list:8: community_lists"},
	{name: "gfwlist", text: gfwlist, want: "a.test b.test full:c.test !x.a.test", warning: "2 in all"},
	{name: "gfwlist in base64", text: regexp.MustCompile(".{1,64}").ReplaceAllString(base64.StdEncoding.EncodeToString([]byte(gfwlist)), "$0 \r\n"), want: "a.test b.test full:c.test !x.a.test", warning: "2 in all"},
	{name: "RPZ with no header", text: "a.test CNAME .\n*.a.test CNAME .\nb.test 60 IN CNAME *. ; c\nx.a.test CNAME rpz-passthru.\n24.0.2.0.192.rpz-ip CNAME .\n32.zz.db8.2001.rpz-ip CNAME .\nns.test.rpz-nsdname CNAME .", want: "a.test full:b.test !full:x.a.test 192.0.2.0/24 2001:db8::/32", warning: "list:7: rules"},
	{name: "RPZ with an origin", text: "$ORIGIN rpz.test.\n@ IN SOA a. b. (\n 1 2\n 3 4 5 )\n NS a.\n*.a.test.rpz.test. CNAME .", want: "a.test !full:a.test"},
	{name: "AdGuard Home's sets", text: "a.test,b.test/vpn,vpn6\nc.test/vpn,vpn6", want: "a.test b.test c.test"},
	{name: "AdGuard Home's upstreams", text: "192.0.2.53\n[/a.test/b.test/]https://dns.test/secret\n[/x.a.test/]#", want: "a.test b.test !x.a.test"},
	{name: "AdGuard Home's settings", text: "dns:\n  bind_hosts:\n    - 192.0.2.1\n  ipset:\n    - a.test/vpn", want: "a.test"},
	{name: "kvas", text: "*a.test\n*.b.test\n192.0.2.1", want: "a.test b.test 192.0.2.1"},
	{name: "mosdns", text: "domain:a.test\nfull:b.test", want: "a.test full:b.test"},
	{name: "Keenetic", text: "! $$$ Model: Keenetic\nip name-server 192.0.2.53\nobject-group fqdn video\n    include a.test\n    exclude x.a.test\n!\nip route 10.0.0.0 255.0.0.0 192.0.2.1 Wireguard0 auto !ours", want: "a.test !x.a.test 10.0.0.0/8", warning: `"Wireguard0", "video"`},
	{name: "sing-box exceptions", text: `{"rules":[{"type":"logical","rules":[{"domain_suffix":["a.test"]},{"domain_suffix":["x.a.test"],"invert":true}],"mode":"and"},{"type":"logical","mode":"and","rules":[{"domain":"b.test"},{"port":443}]}]}`, want: "a.test !x.a.test", warning: "1 in all"},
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
