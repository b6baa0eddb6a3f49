package listfile

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf16"
)

func utf16LE(text string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		encoded = append(encoded, byte(unit), byte(unit>>8))
	}
	return string(encoded)
}

func TestDirtyFileReadsLikeTheCleanOne(t *testing.T) {
	want := describe(mustParse(t, "video.test\na.test\nb.test\nc.test\n192.0.2.0/24\n192.0.2.1\n"))
	const dirty = "  video.test. \nhttps://a.test/path\njunk\n\tB.test:443\n\n\"c.test\"\u00a0# mine\n192.0.2.0/24 // ours\n192.0.2.1"
	crlf := strings.ReplaceAll(dirty, "\n", "\r\n")
	for name, text := range map[string]string{"LF": dirty, "BOM and CRLF": "\ufeff" + crlf, "UTF-16": utf16LE(crlf), "gzip": gzipped(crlf)} {
		c := mustParse(t, text)
		if got := describe(c); got != want || len(c.Warnings) != 1 || !strings.HasPrefix(c.Warnings[0], `list:3: "junk"`) {
			t.Errorf("%s: got %q with warnings %q, want %q and one for line 3", name, got, c.Warnings, want)
		}
	}
}

func TestJunkIsSkippedWithOneWarning(t *testing.T) {
	for _, junk := range []string{
		"junk", "Com", "junk.", "404 Not Found", "see b.test for more", "b.test is down", "this, too", "!!!", "<<<<<<< HEAD", "\x00\x01", "\xff\xfe",
		"192.0.2.256", "192.0.2", "192.0.2.1x", "192.0.2.01", "192.0.2.0/33", "192.0.2.0/", "192.0.2.0/24x", "192.0.2.*", "2001:db8:::1", "192.0.2.0/255.0.255.0",
		"192.0.2.9-192.0.2.1", "192.0.2.1-9", "192.0.2.1-2001:db8::1", "192.0.2.1 to 192.0.2.9", "192.0.2.0,24", "192.0.2.0 24", "! 192.0.2.300",
		"route add 192.0.2.0 mask", "IP-CIDR,b.test", "ipset=b.test", "apnic|JP|ipv4|255.255.255.0|257|1|allocated", strings.Repeat("x", maxLine),
	} {
		for line, text := range []string{junk + "\na.test\n", "a.test\n" + junk + "\n"} {
			if line == 0 && strings.HasPrefix(junk, "\xff") || line == 0 && junk[0] == 0 {
				continue // it would be the mark of UTF-16
			}
			c, err := Parse("list", []byte(text), nil)
			if err != nil {
				t.Errorf("%.40q: %v", text, err)
			} else if describe(c) != "a.test" || len(c.Warnings) != 1 || !strings.HasPrefix(c.Warnings[0], fmt.Sprintf("list:%d: ", line+1)) || len(c.Warnings[0]) > 300 {
				t.Errorf("%.40q gives %q with warnings %q", text, describe(c), c.Warnings)
			}
		}
	}
}

func TestWarningsAreBounded(t *testing.T) {
	c := mustParse(t, "a.test\n"+strings.Repeat("junk\n", 1000))
	if len(c.Warnings) != maxWarnings+1 || !strings.Contains(c.Warnings[maxWarnings], "1000 in all") {
		t.Errorf("warnings %q", c.Warnings)
	}
}

var refused = []struct{ name, text, want string }{
	{name: "no good line", text: "# x\nNot Found\n", want: `list:2: "Not Found" is neither an address nor a name, and the list has no good line`},
	{name: "zone", text: "$TTL 60\n@ SOA a. b. 1 2 3 4 5\nwww A 192.0.2.1", want: "list:1: this is a zone file"},
	{name: "cut-off UCI", text: "config ipset\nlist domain 'a.te", want: "list:2: the file is cut off"},
	{name: "HTML", text: "\n<!DOCTYPE html>\n<pre>\n192.0.2.1\n</pre>", want: "list:2: this is an HTML"},
	{name: "cut-off JSON", text: "{\"prefixes\": [\n\"192.0.2.0/24\",\n\"10.", want: "list:3: the JSON is cut off"},
	{name: "JSON cut between items", text: `["192.0.2.0/24"`, want: "list:1: the JSON is cut off"},
	{name: "cut-off rule", text: `{"rules":[{"ip_cidr":["192.0.2.0/24"]`, want: "list:1: the JSON is cut off"},
	{name: "broken JSON", text: "[\n\"a.test\"\n\"b.test\"]", want: "list:3: the JSON is broken"},
	{name: "text after JSON", text: "[\"a.test\"]\nb.test", want: "list:2: the JSON is broken"},
	{name: "complaint in JSON", text: `{"message":"Not Found","errors":[]}`, want: "list:1: the JSON holds no address"},
	{name: "cut-off nft", text: "add element inet t s {\n192.0.2.1,", want: "list:2: the script is cut off"},
	{name: "cut-off RouterOS block", text: "{\n:local wanted [:toarray \"\"]\n:set ($wanted->\"192.0.2.1\") true\n", want: "list:3: the script is cut off"},
	{name: "long line", text: "a.test\n" + strings.Repeat("x", maxLine+1), want: "list:2: the line is longer than the limit of 64 KiB"},
	{name: "long comment", text: "#" + strings.Repeat("a.test,", maxLine), want: "list:1: the line is longer"},
	{name: "long JSON value", text: `["` + strings.Repeat("a", 4*maxJSONValue) + `"]`, want: "list:1: a value is longer than the limit of 1 MiB"},
	{name: "long RouterOS command", text: "/ip firewall address-list\n" + strings.Repeat("add \\\n", maxLine), want: "list:16386: the line is longer"},
	{name: "srs", text: "SRS\x01\x78\xda", want: "list: the srs data is broken or cut off"},
	{name: "binary", text: "\x7fELF\x02\x01\x01\x00\x00", want: "list: this is binary data"},
	{name: "cut-off gzip", text: gzipped("a.test\n")[:20], want: "list: the gzip data is broken or cut off"},
	{name: "include with no includer", text: "a.test\ninclude:b", want: `list:2: cannot include "b"`},
}

func TestRefusals(t *testing.T) {
	for _, tc := range refused {
		if _, err := Parse("list", []byte(tc.text), nil); err == nil || !strings.HasPrefix(err.Error(), tc.want) {
			t.Errorf("%s: got %v, want %q", tc.name, err, tc.want)
		}
	}
}

func TestGzipBombIsRefused(t *testing.T) {
	bomb := strings.Repeat(gzipped(strings.Repeat("\n", 1<<20)), 4096)
	if _, err := Parse("list", []byte(bomb), nil); err == nil || !strings.Contains(err.Error(), "256 MiB") {
		t.Errorf("got %v", err)
	}
}

func TestWholeListOnOneLine(t *testing.T) {
	items := strings.Repeat("192.0.2.0/24, ", 9999) + "10.0.0.0/8"
	for _, text := range []string{items, "AllowedIPs = " + items, "add element inet t s { " + items + " }", `["` + strings.ReplaceAll(items, ", ", `","`) + `"]`} {
		if c := mustParse(t, text); c.Entries != 10_000 || c.Warnings != nil {
			t.Errorf("%.30q: %d entries, warnings %q", text, c.Entries, c.Warnings)
		}
	}
}

func TestContentHoldsNoPartOfTheInput(t *testing.T) {
	data := []byte("a.test\n!b.test\nc.test @ads\n")
	c, err := Parse("list", data, nil)
	if clear(data); err != nil || describe(c) != "a.test c.test !b.test" {
		t.Errorf("got %v, %v", c, err)
	}
}

func addressLines(format string, count int) []byte {
	random := rand.New(rand.NewPCG(1, 2))
	var text []byte
	for range count {
		text = fmt.Appendf(text, format, random.IntN(224), random.IntN(256), random.IntN(256), random.IntN(256))
	}
	return text
}

var plainFormats = map[string]string{"ip4": "%d.%d.%d.%d\n", "cidr4": "%d.%d.%d.%d/24\n", "ip6": "2001:%x:%x::%x:%x\n"}

func TestPlainLinesDoNotAllocate(t *testing.T) {
	for name, format := range plainFormats {
		allocations := func(lines int) float64 {
			data := addressLines(format, lines)
			return testing.AllocsPerRun(3, func() { _, _ = Parse("list", data, nil) })
		}
		if more := allocations(11_000) - allocations(1000); more > 100 {
			t.Errorf("%s: 10,000 more lines take %v more allocations", name, more)
		}
	}
}

func BenchmarkParse(b *testing.B) {
	run := func(name, format string, lines int) {
		b.Run(fmt.Sprint(name, "/", lines), func(b *testing.B) {
			data := addressLines(format, lines)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Parse("list", data, nil); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	for name, format := range plainFormats {
		run(name, format, 317_790)
	}
	run("ip4", plainFormats["ip4"], 3_177_900)
	run("names", "h%d-%d.s%d-%d.test\n", 317_790)
}

func TestLinesAreCountedThroughALongText(t *testing.T) {
	const lines = 30_000
	for name, text := range map[string]string{
		"plain": strings.Repeat("192.0.2.1\r\n", lines) + "192.0.2.300\n",
		"JSON":  "[\n" + strings.Repeat("\"192.0.2.1\",\n", lines-1) + "\"192.0.2.300\",\n\"192.0.2.1\"\n]\n",
	} {
		c := mustParse(t, text)
		if describe(c) != "192.0.2.1" || c.Entries != lines || len(c.Warnings) != 1 || !strings.HasPrefix(c.Warnings[0], fmt.Sprintf("list:%d: ", lines+1)) {
			t.Errorf("%s: %d entries, warnings %q", name, c.Entries, c.Warnings)
		}
	}
}
