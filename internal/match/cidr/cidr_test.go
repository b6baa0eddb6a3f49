package cidr

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func TestParseTakesWhatPeopleWrite(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.7":            "192.0.2.7/32",
		" 192.0.2.7/24\t":      "192.0.2.0/24",
		"192.0.2.7/0":          "0.0.0.0/0",
		"2001:DB8::1":          "2001:db8::1/128",
		"::ffff:192.0.2.7":     "192.0.2.7/32",
		"::ffff:192.0.2.7/120": "192.0.2.0/24",
		"::ffff:192.0.2.7/64":  "::/64",
		"::ffff:0:0/96":        "::ffff:0.0.0.0/96",
		"::ffff:192.0.2.7/96":  "::ffff:0.0.0.0/96",
	} {
		if got, err := Parse(text); err != nil || got.String() != want {
			t.Errorf("%q: got %v, %v; want %s", text, got, err, want)
		}
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for text, want := range map[string]string{
		"":               "not an address",
		"192.0.2":        "not an address",
		"192.0.2.010":    "not an address", // octal to some programs, decimal to others
		"fe80::1%eth0":   "not an address",
		"192.0.2.0/":     "from 0 to 32",
		"192.0.2.0/-1":   "from 0 to 32",
		"192.0.2.0/33":   "from 0 to 32",
		"2001:db8::/129": "from 0 to 128",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got the error %v, want %q in it", text, err, want)
		}
	}
}

func TestNonPublicEndsAtItsBounds(t *testing.T) {
	check := func(addrs string, want bool) {
		for text := range strings.FieldsSeq(addrs) {
			addr := netip.MustParseAddr(text)
			if got := slices.ContainsFunc(NonPublic(), func(p netip.Prefix) bool { return p.Contains(addr) }); got != want {
				t.Errorf("%s: non-public is %t, want %t", addr, got, want)
			}
		}
	}
	check(`0.0.0.0 10.255.255.255 100.127.255.255 127.0.0.1 169.254.0.1 172.31.255.255 192.0.0.255
		192.168.1.1 198.19.255.255 224.0.0.0 255.255.255.255 :: 1fff:: 2001:2:: 2001:2:0:ffff:: 4000:: fd00::1 ffff::`, true)
	check(`1.0.0.0 100.63.255.255 100.128.0.0 172.32.0.0 192.0.2.1 198.20.0.0 198.51.100.1
		203.0.113.1 223.255.255.255 2000:: 2001:2:1:: 2001:db8::1 3fff:ffff::`, false)
}

func TestCountsStopAtTheLargestNumber(t *testing.T) {
	for text, want := range map[string]uint64{"0.0.0.0/0": 1 << 32, "::/65": 1 << 63, "::/64": math.MaxUint64} {
		if got := Count(netip.MustParsePrefix(text)); got != want {
			t.Errorf("%s: got %d, want %d", text, got, want)
		}
	}
	if got := AddCounts(1<<63, 1<<63); got != math.MaxUint64 {
		t.Errorf("the sum wrapped to %d", got)
	}
}

func TestAppendNarrower(t *testing.T) {
	for _, tt := range []struct {
		name, prefix string
		bits         int
		want         string
	}{
		{name: "narrow enough", prefix: "192.0.2.0/25", bits: 24, want: "[192.0.2.0/25]"},
		{name: "halved", prefix: "192.0.2.0/24", bits: 24, want: "[192.0.2.0/25 192.0.2.128/25]"},
		{name: "the family's top", prefix: "255.255.255.254/31", bits: 31, want: "[255.255.255.254/32 255.255.255.255/32]"},
		{name: "a host", prefix: "192.0.2.1/32", bits: 32, want: "[192.0.2.1/32]"},
		{name: "too many pieces", prefix: "2001::/16", bits: 64, want: "[2001::/16]"},
	} {
		if got := fmt.Sprint(AppendNarrower(nil, netip.MustParsePrefix(tt.prefix), tt.bits)); got != tt.want {
			t.Errorf("%s: got %s, want %s", tt.name, got, tt.want)
		}
	}
}

func TestOnlyARangeWithinTheMappedSpaceIsIPv4(t *testing.T) {
	for text, want := range map[string]string{
		"::ffff:192.0.2.1 ::ffff:192.0.2.9": "192.0.2.1 192.0.2.9",
		"192.0.2.1 ::ffff:192.0.2.9":        "192.0.2.1 192.0.2.9",
		"::ffff:0:0 ::ffff:ffff:ffff":       "::ffff:0.0.0.0 ::ffff:255.255.255.255",
		":: ::ffff:ffff:ffff":               ":: ::ffff:255.255.255.255",
		"::ffff:0:0 1::":                    "::ffff:0.0.0.0 1::",
	} {
		first, last, _ := strings.Cut(text, " ")
		if got := fmt.Sprint(UnmapRange(netip.MustParseAddr(first), netip.MustParseAddr(last))); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}
