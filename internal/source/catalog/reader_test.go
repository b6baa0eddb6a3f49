package catalog

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/replace"
)

const everyField = `{
	"domains": ["www.video.test", " Video.Test. ", "", "# old", "full:video.test", "*.video.test", "\u044f.test"],
	"dns": ["192.0.2.53:53"],
	"timeout": 3600,
	"ip4": ["203.0.113.9", " 10.0.0.1 ", "203.0.113.9/32", "#203.0.113.10"],
	"ip6": ["2001:DB8::1", "2001:db8:0::1"],
	"cidr4": ["203.0.113.128\/25", "203.0.113.4/24", "198.51.100.7"],
	"cidr6": ["2001:DB8::/32"],
	"external": {"domains": ["d"], "ip4": ["i4"], "ip6": ["i6"], "cidr4": ["c4"], "cidr6": ["c6"], "other": 1},
	"notes": {"ip4": [1, {}]},
	"replace": {
		"cidr6": {"2001:DB8::/32": []},
		"cidr4": {"203.0.113.4/24": ["203.0.113.9", "192.0.2.1/30"], "192.0.2.0/24": []}
	}
}`

func parseText(text string) (Portal, []string, error) {
	return new(reader).parse("video/p.json", []byte(text))
}

func prefixes(texts ...string) (parsed []netip.Prefix) {
	for _, text := range texts {
		parsed = append(parsed, netip.MustParsePrefix(text))
	}
	return parsed
}

func hosts(texts ...string) hostset.Set {
	var b hostset.Builder
	for _, text := range texts {
		b.Add(netip.MustParseAddr(text))
	}
	return b.Set()
}

var goodFiles = []struct {
	name, text string
	want       Portal
	warnings   []string
}{
	{name: "no field", text: "{}\n", want: Portal{Timeout: 86400}},
	{
		name: "null fields",
		text: `{"domains":null,"dns":null,"timeout":null,"ip4":null,"cidr6":null,"external":{"ip4":null},"replace":{"cidr4":null}}`,
		want: Portal{Timeout: 86400},
	},
	{name: "never reloaded", text: `{"timeout":0}`},
	{name: "stray byte in an unknown field", text: "{\"note\":\"caf\xe9\",\"timeout\":6e1}", want: Portal{Timeout: 60}},
	{
		name: "a repeated field adds up",
		text: `{"ip4":["192.0.2.1"],"ip4":["192.0.2.2"]}`,
		want: Portal{Timeout: 86400, Hosts: hosts("192.0.2.1", "192.0.2.2")},
	},
	{
		name: "every field",
		text: everyField,
		want: Portal{
			Domains:  []domain.Rule{{Name: "video.test"}, {Name: "video.test", Full: true}, {Name: "www.video.test"}, {Name: "xn--41a.test"}},
			DNS:      []string{"192.0.2.53:53"},
			Timeout:  3600,
			Hosts:    hosts("10.0.0.1", "203.0.113.9", "2001:db8::1"),
			Zones:    prefixes("198.51.100.7/32", "203.0.113.0/24", "2001:db8::/32"),
			External: External{Domains: []string{"d"}, IP4: []string{"i4"}, IP6: []string{"i6"}, CIDR4: []string{"c4"}, CIDR6: []string{"c6"}},
			Replace: []replace.Key{
				{Zone: netip.MustParsePrefix("2001:db8::/32")},
				{Zone: netip.MustParsePrefix("203.0.113.0/24"), Values: prefixes("203.0.113.9/32", "192.0.2.0/30")},
				{Zone: netip.MustParsePrefix("192.0.2.0/24")},
			},
		},
	},
	{
		name: "what iplist tolerates",
		text: "{\"domains\":[\n\"a b\",\n\"a.test\"],\n\"ip6\":[\"::ffff:192.0.2.1\"],\n\"replace\":{\"note\":\"a comment\"}}",
		want: Portal{Timeout: 86400, Domains: []domain.Rule{{Name: "a.test"}}},
		warnings: []string{
			`video/p.json:2: domains[0]: "a b" is not a domain: it holds a space; skipped`,
			`video/p.json:4: ip6[0]: "::ffff:192.0.2.1" is IPv4-mapped, and cannot be routed as IPv6; skipped`,
		},
	},
}

func TestGoodFiles(t *testing.T) {
	for _, tt := range goodFiles {
		t.Run(tt.name, func(t *testing.T) {
			text := []byte(tt.text)
			got, warnings, err := new(reader).parse("video/p.json", text)
			if err != nil {
				t.Fatal(err)
			}
			clear(text) // the portal must not point into it
			tt.want.Name, tt.want.Group, tt.want.Path = "p", "video", "video/p.json"
			if !reflect.DeepEqual(got, tt.want) {
				t.Errorf("got  %+v\nwant %+v", got, tt.want)
			}
			if !slices.Equal(warnings, tt.warnings) {
				t.Errorf("got the warnings %q, want %q", warnings, tt.warnings)
			}
		})
	}
}

var badFiles = []struct{ name, text, want string }{
	{name: "empty", text: " \n", want: "1: the file is empty"},
	{name: "a key with no family", text: `{"replace":{"192.0.2.0/24":[]}}`, want: "1: replace.192.0.2.0/24: want cidr4 or cidr6"},
	{name: "an array", text: "[]", want: "1: want an object, got an array"},
	{name: "null", text: "null", want: "1: want an object, got null"},
	{name: "not JSON", text: "\n<html>", want: "2: invalid JSON: invalid character '<'"},
	{name: "cut short", text: "{\n\"ip4\": [\n\"192.0", want: "3: ip4[0]: invalid JSON: the file ends too soon"},
	{name: "unclosed", text: "{\n\"ip4\": []\n\n", want: "2: invalid JSON: the file ends too soon"},
	{name: "missing comma", text: "{\"dns\": [\"a\"\n\"b\"]}", want: "2: dns[1]: invalid JSON"},
	{name: "comma too many", text: "{\"dns\": [\n\"a\",\n]}", want: "2: dns[1]: invalid JSON: a comma before the closing ']'"},
	{name: "comma after the last field", text: "{\"dns\": [],\n}", want: "1: invalid JSON: a comma before the closing '}'"},
	{name: "comment", text: "{\n// ours\n}", want: "2: invalid JSON: comments are not allowed"},
	{name: "fault in an unknown field", text: "{\"x\": [\n\nnope]}", want: "3: x: invalid JSON"},
	{name: "text after the end", text: "{}\n\n{}", want: "3: unexpected text after the closing brace"},
	{name: "string for a list", text: `{"domains": "a.test"}`, want: "1: domains: want an array, got a string"},
	{name: "null item", text: "{\"domains\": [\"\",\nnull]}", want: "2: domains[1]: want a string, got null"},
	{name: "string timeout", text: `{"timeout": "60"}`, want: "1: timeout: want a number, got a string"},
	{name: "negative timeout", text: `{"timeout": -1}`, want: "1: timeout: want whole seconds from 0 to 2147483647, got -1"},
	{name: "fractional timeout", text: `{"timeout": 0.5}`, want: "1: timeout: want whole seconds"},
	{name: "huge timeout", text: `{"timeout": 1e99}`, want: "1: timeout: want whole seconds"},
	{name: "bad host", text: `{"ip4": ["192.0.2.256"]}`, want: `1: ip4[0]: "192.0.2.256" is not an address`},
	{name: "host with a zone", text: `{"ip6": ["fe80::1%eth0"]}`, want: `1: ip6[0]: "fe80::1%eth0" is not an address`},
	{name: "prefix for a host", text: `{"ip4": ["192.0.2.0/24"]}`, want: `1: ip4[0]: "192.0.2.0/24" is not a single address: it belongs in cidr4`},
	{name: "host's family", text: `{"ip6": ["192.0.2.1"]}`, want: `1: ip6[0]: want IPv6, got the IPv4 "192.0.2.1"`},
	{name: "bad zone", text: `{"cidr4": ["192.0.2.0/33"]}`, want: `1: cidr4[0]: "192.0.2.0/33" is not a prefix`},
	{name: "zone's family", text: `{"cidr4": ["2001:db8::/32"]}`, want: "1: cidr4[0]: want IPv4"},
	{name: "external's list", text: `{"external": {"ip4": true}}`, want: "1: external.ip4: want an array, got true"},
	{name: "array for replace", text: `{"replace": []}`, want: "1: replace: want an object, got an array"},
	{name: "array for a family", text: `{"replace": {"cidr6": []}}`, want: "1: replace.cidr6: want an object, got an array"},
	{name: "bad key", text: "{\"replace\": {\"cidr4\": {\n\"x\":\n[]}}}", want: `2: replace.cidr4["x"]: "x" is not an address`},
	{name: "key's family", text: `{"replace": {"cidr6": {"1.0.0.0/8": []}}}`, want: `1: replace.cidr6["1.0.0.0/8"]: want IPv6`},
	{name: "string for values", text: `{"replace": {"cidr4": {"1.0.0.0/8": ""}}}`, want: `1: replace.cidr4["1.0.0.0/8"]: want an array, got a string`},
	{name: "null for values", text: `{"replace": {"cidr4": {"1.0.0.0/8": null}}}`, want: `1: replace.cidr4["1.0.0.0/8"]: want an array, got null`},
	{name: "number for a value", text: `{"replace": {"cidr4": {"1.0.0.0/8": [1]}}}`, want: `1: replace.cidr4["1.0.0.0/8"][0]: want a string, got a number`},
	{name: "value's family", text: `{"replace": {"cidr4": {"1.0.0.0/8": ["::1"]}}}`, want: `1: replace.cidr4["1.0.0.0/8"][0]: want IPv4`},
}

func TestBadFiles(t *testing.T) {
	for _, tt := range badFiles {
		t.Run(tt.name, func(t *testing.T) {
			_, _, err := parseText(tt.text)
			if want := "video/p.json:" + tt.want; err == nil || !strings.HasPrefix(err.Error(), want) {
				t.Errorf("got  %v\nwant %s", err, want)
			}
		})
	}
}

func TestHostsDoNotAllocateOneByOne(t *testing.T) {
	const count = 5000
	var entries []string
	for i := range count {
		entries = append(entries, fmt.Sprintf(`"2001:db8::%x"`, i))
	}
	text := `{"ip6":[` + strings.Join(entries, ",") + `]}`
	var portal Portal
	allocs := testing.AllocsPerRun(1, func() { portal, _, _ = parseText(text) })
	if portal.Hosts.Len() != count || allocs > count/50 {
		t.Errorf("read %d of %d hosts in %v allocations", portal.Hosts.Len(), count, allocs)
	}
}

func FuzzParse(f *testing.F) {
	for _, file := range goodFiles {
		f.Add(file.text)
	}
	for _, file := range badFiles {
		f.Add(file.text)
	}
	located := regexp.MustCompile(`^video/p\.json:[1-9]\d*: .`)
	f.Fuzz(func(t *testing.T, text string) {
		portal, complaints, err := parseText(text)
		if err != nil {
			complaints = append(complaints, err.Error())
		} else if !json.Valid([]byte(text)) {
			t.Error("invalid JSON was accepted")
		}
		for _, complaint := range complaints {
			if !located.MatchString(complaint) {
				t.Errorf("no file and line in %q", complaint)
			}
		}
		if err := (replace.Rules{Zones: portal.Zones, Keys: portal.Replace}).Validate(); err != nil {
			t.Error(err)
		}
		for _, rule := range portal.Domains {
			if again, err := domain.Parse(rule.Name); again.Name != rule.Name {
				t.Errorf("the domain %q reads again as %q, %v", rule.Name, again.Name, err)
			}
		}
	})
}
