package ippool

import (
	"fmt"
	"io/fs"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/setbuilder"
)

var besideIt = map[string]string{
	"etc/nets":  "# ours\r\n10.0.0.0/8 # wide\r\n! 10.128.0.0/9\r\nwhat?\r\n192.0.2.0/255.255.255.0",
	"/abs/nets": "0.0.0.0/0\n",
	"etc/names": "192.0.2.1\nexample.org\n",
	"etc/whois": `% Information related to '10.0.0.0 - 10.0.0.255'
# Example (OLD) 10.1.0.0 - 10.1.0.255
Example (AS64500) EXAMPLE 64500 - 64510
Example (Labs) LABS (NET-192-0-2-0-1) 192.0.2.0 - 192.0.2.2 a note
Example WRAPPED (NET-192-0-2-8-1)
        192.0.2.8 - 192.0.2.15
Example BACKWARDS (NET-192-0-2-99-1) 192.0.2.99 - 192.0.2.90
NetRange:   198.51.100.0 - 198.51.100.255
inetnum:    203.0.113.0/25
Comment:    not ours (RFC 1918) 10.0.0.0 - 10.255.255.255
parent:     203.0.0.0 - 203.255.255.255
` + "\x1b[1minet6num:\u00a02001:db8::/32\x1b[0m\x00",
	"etc/refusal": "Query rate limit exceeded\n",
}

func parse(text string) (*File, error) {
	return Parse("etc/ippool.conf", func(path string) ([]byte, error) {
		if path == "etc/ippool.conf" {
			return []byte(text), nil
		} else if content, found := besideIt[path]; found {
			return []byte(content), nil
		}
		return nil, fmt.Errorf("%s: %w", path, fs.ErrNotExist)
	})
}

func describe(f *File) string {
	var parts []string
	for _, t := range f.Tables {
		hosts, zones := listfile.Addresses(t.Lists...)
		prefixes := zones.Prefixes()
		for addr := range hosts.All() {
			prefixes = append(prefixes, cidr.Host(addr))
		}
		parts = append(parts, strings.TrimSpace(fmt.Sprintf("%s/%s: %v %s", t.Role, t.Name, setbuilder.Minimise(prefixes...), strings.Join(t.URLs, " "))))
	}
	for _, m := range f.GroupMaps {
		text := m.Name + ":"
		for _, p := range slices.SortedFunc(maps.Keys(m.Groups), netip.Prefix.Compare) {
			text += fmt.Sprintf(" %v=%s", p, m.Groups[p])
		}
		parts = append(parts, text)
	}
	for _, l := range f.DstLists {
		parts = append(parts, fmt.Sprintf("%s: policy %d %v", l.Name, l.Policy, l.Hosts))
	}
	return strings.Join(parts, " | ")
}

var sound = map[string]struct{ text, want, warning string }{
	"nothing":        {text: "# no pools yet"},
	"empty lists":    {text: "pool (name a;) { ; }; pool nat (number 007;) {};", want: "all/a: | nat/7:"},
	"any case":       {text: "TABLE Role=COUNT Type=HASH Name='Table' SIZE=5 seed=1{192.0.2.1;};", want: "count/Table: 192.0.2.1/32"},
	"hash options":   {text: "pool auth / hash (name a; size 5;; seed 3;) { 192.0.2.0 / 24; };", want: "auth/a: 192.0.2.0/24"},
	"longest match":  {text: "pool (name a;) { 10.0.0.1; ! 10.0.0.0/31; 10.0.0.0/30; 10.1.0.0/16; !10.1.0.0/16; };", want: "all/a: 10.0.0.1/32 10.0.0.2/31"},
	"addresses":      {text: "pool (name a;) { 3221225985; 010.009.0.0/255.255.0.0; 2001:db8::/ffff:ffff::; ::ffff:198.51.100.0/120; };", want: "all/a: 10.9.0.0/16 192.0.2.1/32 198.51.100.0/24 2001:db8::/32"},
	"everything":     {text: "pool (name a;) { 0/0; ::/::; };", want: "all/a: 0.0.0.0/0 ::/0"},
	"comments":       {text: "pool (name a;) { # don't\n192.0.2.1;# 192.0.2.2;\n \\\n};", want: "all/a: 192.0.2.1/32"},
	"from Windows":   {text: "\ufeffpool (name a;)\r\n{\u00a0192.0.2.1;\r\n};\r\n\x1a", want: "all/a: 192.0.2.1/32"},
	"variables":      {text: `net = "10.1"; two = "$net.0.1; ${net}.0.9"; none = ""; pool (name a;) { $two; $none ${net}.2.0/24;};`, want: "all/a: 10.1.0.1/32 10.1.0.9/32 10.1.2.0/24"},
	"relative file":  {text: `pool (name a;) { "file://nets"; !10.0.0.0/10; };`, want: "all/a: 10.64.0.0/10 192.0.2.0/24", warning: "etc/nets:4:"},
	"unquoted file":  {text: `pool (name a;) {file:///abs/nets;};`, want: "all/a: 0.0.0.0/0"},
	"URL":            {text: `pool (name a;) { "http://lists.test/a?b=c"; };`, want: "all/a:  http://lists.test/a?b=c"},
	"whois":          {text: `pool (name a;) { whois file "whois"; };`, want: "all/a: 192.0.2.0/31 192.0.2.2/32 192.0.2.8/29 198.51.100.0/24 203.0.113.0/25 2001:db8::/32", warning: "etc/whois:7: expected a range"},
	"host bits":      {text: "pool (name a;) { 10.1.2.3/8; };", want: "all/a: 10.0.0.0/8", warning: ":1:18: 10.1.2.3/8 has host bits"},
	"anonymous":      {text: "table role = ipf type = tree { 192.0.2.1; };", warning: ":1:1: this table has no name"},
	"mapped file":    {text: `group-map in role = ipf name = m group = g { 10.1.0.0/16, group = 7; "file://nets"; };`, want: "m: 10.0.0.0/9=g 10.1.0.0/16=7 192.0.2.0/24=g", warning: "etc/nets:4:"},
	"mapped twice":   {text: "group-map (name m; out;) { ::1, group = a; ::1, group = b; };", want: "m: ::1/128=a", warning: `stays in the group "a"`},
	"interfaces":     {text: "pool all/dstlist (name d;) { eth0.5:192.0.2.1; em0 : 192.0.2.2; wg0:fe80::1; de0: 2001:db8::1; fd00::; };", want: "d: policy 0 [{192.0.2.1 eth0.5} {192.0.2.2 em0} {fe80::1 wg0} {2001:db8::1 de0} {fd00:: }]"},
	"names by kinds": {text: "pool (name a;) {;}; group-map (name a; in;) {;}; pool nat/dstlist (name a; policy random;) {;};", want: "all/a: | a: | a: policy 1 []"},
}

func TestSoundFiles(t *testing.T) {
	for name, c := range sound {
		t.Run(name, func(t *testing.T) {
			f, err := parse(c.text)
			if err != nil {
				t.Fatal(err)
			}
			if got := describe(f); got != c.want {
				t.Errorf("\n got %s\nwant %s", got, c.want)
			}
			if len(f.Warnings) != min(1, len(c.warning)) || !strings.Contains(strings.Join(f.Warnings, ""), c.warning) {
				t.Errorf("got the warnings %q, want %q", f.Warnings, c.warning)
			}
		})
	}
}

// faulty has the start of each text's error, behind the file's name.
var faulty = map[string]string{
	"192.0.2.0/24":                         `1:1: expected "table", "pool", "group-map" or a variable's definition, found "192.0.2.0"`,
	"pool (name a;) {\n\t192.0.2.1\n};":    `3:1: expected ";", found "}"`,
	"pool (name é;) { 192.0.2.1; }":        `1:30: expected ";", found the end of the file`,
	"pool (name a;) { 192.0.2.1;":          `1:28: expected an entry or "}", found the end of the file`,
	"pool (name \"a;) {\n\"":               `1:12: expected a closing " on this line`,
	"pool (name “a”;) {;};":                `1:12: expected a straight quote`,
	`pool (name "";) {;};`:                 `1:12: expected a name, found ""`,
	`pool (name "a,b";) {;};`:              `1:12: expected a name in printable UTF-8, with no comma`,
	"pool ipf/list (name a;) {;};":         `1:10: expected "tree", "hash" or "dstlist", found "list"`,
	"table role = dns {;};":                `1:14: expected "ipf", "nat", "auth", "count" or "all", found "dns"`,
	"table number = x {;};":                `1:16: expected a number, found "x"`,
	"pool (name a;) { example.org; };":     `1:18: expected an address, found the host name "example.org"`,
	"pool (name a;) { 1e100.net; };":       `1:18: expected an address, found the host name`,
	"pool (name a;) { 192.0.2.256; };":     `1:18: expected an address, found "192.0.2.256"`,
	"pool (name a;) { 10.1/16; };":         `1:18: expected an address, found "10.1"`,
	"pool (name a;) { 10/8; };":            `1:18: expected an address, found the short form "10"`,
	"pool (name a;) { 10.0.0.0/33; };":     `1:27: expected a length up to 32`,
	"pool (name a;) { ::/255.0.0.0; };":    `1:21: expected a length up to 128, or a mask of the same family`,
	"pool (name a;) { 0/255.0.255.0; };":   `1:20: expected a mask without holes, found "255.0.255.0"`,
	"pool all/hash (name a;) { !::1; };":   `1:27: expected an address, found "!", which only a tree takes`,
	"pool (name a;) { $x; };":              `1:18: expected a variable that is defined above, found "$x"`,
	"pool (name a;) { file://gone; };":     `1:18: etc/gone: file does not exist`,
	"pool (name a;) { file://; };":         `1:18: expected a path`,
	"pool (name a;) { file://names; };":    `1:18: etc/names: expected addresses, found the host name "example.org"`,
	"pool (name a;) { ftp://a.test/b; };":  `1:18: expected a valid URL`,
	"pool (name a;) {whois file refusal;}": `1:28: etc/refusal: expected the output of whois`,
	"group-map (name m; in;) { ::1; };":    `1:30: expected ", group = NAME", since the map has no default group`,

	"pool nat/dstlist (name d; policy best;) {;};":     `1:34: expected "round-robin", "random", "src-hash", "dst-hash", "hash" or "weighted", found "best"`,
	"pool nat/dstlist (name d; policy weighted;) {;};": `1:42: expected "connection", found ";"`,
	"pool nat/dstlist (name d;) { 192.0.2.0/24; };":    `1:39: expected ";", found a mask`,
	"pool nat/dstlist (name d;) { em0:proxy; };":       `1:30: expected an address, found the host name "proxy"`,
	"pool ipf (name a;) {;};\npool nat (name a;) {;};": `2:1: the name "a" is in two roles, ipf on line 1 and nat here`,
	"pool (number 1;) {;};\npool (name '1';) {;};":     `2:1: the name "1" is already taken by the table on line 1`,
}

func TestAnErrorNamesItsPlaceAndWhatWasExpected(t *testing.T) {
	for text, want := range faulty {
		if _, err := parse(text); err == nil || !strings.HasPrefix(err.Error(), "etc/ippool.conf:"+want) {
			t.Errorf("%s\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestVariablesCannotFillTheMemory(t *testing.T) {
	_, err := parse(`a = "192.0.2.1;";` + strings.Repeat(`a = "$a$a";`, 64))
	if err == nil || !strings.Contains(err.Error(), "limit of 16 MiB") {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range sound {
		f.Add(c.text)
	}
	for text := range faulty {
		f.Add(text)
	}
	placed := regexp.MustCompile(`^etc/ippool\.conf:([1-9]\d*:[1-9]\d*:)? \S`)
	f.Fuzz(func(t *testing.T, text string) {
		file, err := parse(text)
		if err != nil {
			if !placed.MatchString(err.Error()) {
				t.Fatalf("the error has no place: %v", err)
			}
			return
		}
		if got := describe(file); strings.Contains(got, "invalid IP") && !strings.Contains(text, "invalid IP") {
			t.Fatalf("a bad address came through: %s", got)
		}
	})
}

func FuzzWhois(f *testing.F) {
	f.Add(besideIt["etc/whois"])
	f.Fuzz(func(t *testing.T, text string) {
		list, err := parseWhois("whois", []byte(text))
		if err == nil && (list.Hosts.Len()+len(list.Prefixes) == 0 || slices.ContainsFunc(list.Prefixes, func(p netip.Prefix) bool { return !p.IsValid() || p != p.Masked() })) {
			t.Fatalf("got %+v", list)
		}
	})
}
