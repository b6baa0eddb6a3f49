package test

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func TestIplistsFaultsAreNotCopied(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog config", map[string]string{
		"config/a/one.json": `{"domains": ["b.gov.uk", "x.u.github.io", "github.io", "www.a.com"], "ip4": ["11.0.0.1", "9.9.9.9"],
			"ip6": ["2607:F8B0::1", "2607:f8b0:0::1"], "cidr4": ["9.9.0.0/16"], "cidr6": ["2607:F8B0::/32"]}`,
		"config/b/two.json": `{"ip4": ["9.9.9.9", "8.8.8.8"]}`,
		"config/c/private.json": `{"ip4": ["172.29.208.105", "169.254.1.1", "224.0.0.1"], "cidr4": ["100.82.0.0/16", "126.0.0.0/7"],
			"ip6": ["::1", "fe80::1", "fc00::1", "FD00::1"]}`,
		"config/c/hostbits.json": `{"cidr4": ["20.1.2.4/24", "20.1.3.0/24", "20.1.9.9"]}`,
		"config/c/keys.json": `{"cidr4": ["30.0.0.0/15"], "cidr6": ["2A00::/32"], "ip4": ["30.0.0.1"],
			"replace": {"cidr4": {"30.0.9.9/16": []}, "cidr6": {"2a00::/32": ["2a00::/48"]}}}`,
	})
	const twoGroups = "&group=a&group=b"
	wantBodies(t, s, map[string]string{
		"/?format=comma&data=ip6":                              "2607:f8b0::1",
		"/?format=comma&data=ip4":                              "8.8.8.8, 9.9.9.9, 11.0.0.1, 30.0.0.1",
		"/?format=json&data=ip4" + twoGroups:                   `{"one":["9.9.9.9","11.0.0.1"],"two":["8.8.8.8","9.9.9.9"]}`,
		"/?format=custom&template={data}&data=ip4" + twoGroups: "9.9.9.9\n11.0.0.1\n8.8.8.8",
		"/?format=wildcard&data=domains":                       "a.com\nb.gov.uk\ngithub.io\nu.github.io",
		"/?format=comma&data=cidr4&site=one":                   "9.9.0.0/16, 11.0.0.1/32",
		"/?format=comma&data=cidr4&site=one&native=1":          "9.9.0.0/16, 11.0.0.1/32",
		"/?format=comma&data=cidr4&site=private":               "126.0.0.0/8",
		"/?format=comma&data=cidr4&site=private&native=1":      "126.0.0.0/8",
		"/?format=json&data=cidr4&site=private":                `{"private":["126.0.0.0\/8"]}`,
		"/?format=comma&data=cidr4&site=hostbits":              "20.1.2.0/24, 20.1.3.0/24, 20.1.9.9/32",
		"/?format=comma&data=cidr&site=keys":                   "30.0.0.1/32, 30.1.0.0/16, 2a00::/48",

		"/?format=mikrotik&data=cidr6&site=one": mikrotikScript("/ipv6", "a_cidr6", "2607:f8b0::/32 comment=one;"),
		"/?format=mikrotik&data=ip4&template=vpn&append=0" + twoGroups: mikrotikScript("/ip", "vpn",
			"9.9.9.9 comment=one", "11.0.0.1 comment=one;", "8.8.8.8 comment=two;"),
		"/lists/one/mikrotik?template=vpn": mikrotikScript("/ip", "vpn", "9.9.0.0/16 comment=one", "11.0.0.1/32 comment=one;") +
			"\n" + mikrotikScript("/ipv6", "vpn", "2607:f8b0::/32 comment=one;"),
	})
}

func TestOddNamesStayTextInIplistsFormats(t *testing.T) {
	t.Parallel()
	const name, group = "a\"$b;\n{data}é", "g\\\r[x]?"
	const quotedName, quotedList = `"a\"\$b;\0A{data}\C3\A9"`, `"g\\\0D[x]\3F_cidr4"`
	s := serveWithFiles(t, "catalog config", map[string]string{
		"config/" + group + "/" + name + ".json": `{"domains": ["a.test"], "cidr4": ["9.9.0.0/16"]}`,
	})
	script := func(list, more string) string {
		filter := " dynamic=no"
		if strings.Contains(more, "timeout=") { // such entries are dynamic, and would stop the next import
			filter = ""
		}
		return "/ip firewall address-list remove [find list=" + list + filter + "];\n:delay 5s\n\n/ip firewall address-list\n" +
			"add list=" + list + " address=9.9.0.0/16 comment=" + quotedName + more + ";\n\n"
	}
	const mikrotik = "/?format=mikrotik&data=cidr4"
	wantBodies(t, s, map[string]string{
		mikrotik + "&template=" + url.QueryEscape("x\"];\n$y"):      script(`"x\"];\0A\$y"`, ""),
		"/?format=custom&data=cidr4&template={group}|{site}|{data}": `g\_[x]?|a"$b;_{data}é|9.9.0.0/16`,
	})
	for more, want := range map[string]string{
		"":                                "",
		"timeout=00:30:00  disabled=no":   " timeout=00:30:00 disabled=no",
		`timeout="1d 00:00:00"`:           ` timeout="1d 00:00:00"`,
		"timeout=1d;:put $x":              ` timeout="1d;:put" "\$x"`,
		"timeout=1d\n/quit":               ` timeout="1d\0A/quit"`,
		"timeout=1d\n":                    ` timeout="1d\0A"`,
		`timeout=[:put] a="$[b]" c="open`: ` timeout="[:put]" a="\$[b]" c="\"open"`,
	} {
		wantEqual(t, "append "+more, s.Get(mikrotik+"&append="+url.QueryEscape(more)), script(quotedList, want))
	}
	wantEqual(t, "json", decode[map[string]string](t, s.Get("/?format=json&data=group")), map[string]string{name: group})
	wantText(t, s.Get("/?format=switchy&data=domains&site="+url.QueryEscape(name)), "&site=a%22%24b%3B%0A%7Bdata%7D%C3%A9\n\n#BEGIN\n")
}

func TestLongTemplateCannotBuildAHugeBody(t *testing.T) {
	t.Parallel()
	s := serveCorpus(t)
	long := strings.Repeat("x", 50_000)
	wantRefusals(t, s, http.StatusBadRequest,
		"/?format=custom&data=ip4&template={data}"+long,
		"/?format=custom&data=ip6&template={data}"+strings.Repeat("{mask}", 40),
		"/?format=custom&data=domains&template="+strings.Repeat("{data}", 5000),
		"/?format=mikrotik&data=ip4&template="+long,
		"/?format=mikrotik&data=ip4&append="+long)

	// An ordinary line passes in the largest list, and a long one in a small list.
	line := url.QueryEscape(`/ip route add dst-address={data}/{shortmask} gateway=wg0 routing-table=tunnel comment="{group} {site}"`)
	whole := wantStatus(t, s, rig.Request{Method: http.MethodHead, Path: "/?format=custom&data=ip4&template=" + line}, http.StatusOK)
	if size, _ := strconv.Atoi(whole.Header.Get("Content-Length")); size < 20e6 {
		t.Errorf("all hosts take only %d bytes", size)
	}
	wantText(t, s.Get("/?format=custom&data=cidr4&site=arma2&template={data}"+long), long)
}
