package report

import (
	"fmt"
	"math/big"
	"net/netip"
	"strings"
	"testing"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/corefile"
)

var usual = corefile.Widest{IPv4: 16, IPv6: 19}

func cover(t *testing.T, text string) Calculation {
	t.Helper()
	result, err := Calculate(text, usual)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// wantBlock also comes to the same block from its ends.
func wantBlock(t *testing.T, given, first, last, size string) {
	t.Helper()
	prefix := netip.MustParsePrefix(given).Masked()
	for _, text := range []string{given, first + " - " + last, last + "," + first} {
		r := cover(t, text)
		if got, want := fmt.Sprint(r.Prefix, r.First, r.Last)+" "+r.Size, fmt.Sprint(prefix, " ", first, " ", last, " ", size); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

// The facts of this test and the next two are those of MediaWiki's help on range blocks.
func TestEachLengthAroundOneAddress(t *testing.T) {
	for bits, row := range map[int]string{
		0: "0.0.0.0 255.255.255.255 4294967296", 1: "0.0.0.0 127.255.255.255 2147483648",
		4: "64.0.0.0 79.255.255.255 268435456", 8: "69.0.0.0 69.255.255.255 16777216",
		11: "69.192.0.0 69.223.255.255 2097152", 12: "69.208.0.0 69.223.255.255 1048576",
		13: "69.208.0.0 69.215.255.255 524288", 14: "69.208.0.0 69.211.255.255 262144",
		15: "69.208.0.0 69.209.255.255 131072", 16: "69.208.0.0 69.208.255.255 65536",
		17: "69.208.0.0 69.208.127.255 32768", 18: "69.208.0.0 69.208.63.255 16384",
		19: "69.208.0.0 69.208.31.255 8192", 20: "69.208.0.0 69.208.15.255 4096",
		21: "69.208.0.0 69.208.7.255 2048", 22: "69.208.0.0 69.208.3.255 1024",
		23: "69.208.0.0 69.208.1.255 512", 24: "69.208.0.0 69.208.0.255 256",
		25: "69.208.0.0 69.208.0.127 128", 26: "69.208.0.0 69.208.0.63 64",
		27: "69.208.0.0 69.208.0.31 32", 28: "69.208.0.0 69.208.0.15 16",
		29: "69.208.0.0 69.208.0.7 8", 30: "69.208.0.0 69.208.0.3 4",
		31: "69.208.0.0 69.208.0.1 2", 32: "69.208.0.0 69.208.0.0 1",
	} {
		given, want := fmt.Sprint("69.208.0.0/", bits), strings.Fields(row)
		wantBlock(t, given, want[0], want[1], want[2])
		if got := cover(t, given).TooWide; got != (bits < 16) {
			t.Errorf("%s: too wide is %v", given, got)
		}
	}
}

func TestWorkedRanges(t *testing.T) {
	for _, row := range []string{
		"148.20.57.0/30 148.20.57.0 148.20.57.3 4", "148.20.57.4/30 148.20.57.4 148.20.57.7 4", "148.20.57.8/30 148.20.57.8 148.20.57.11 4",
		"148.20.57.0/29 148.20.57.0 148.20.57.7 8", "148.20.57.8/29 148.20.57.8 148.20.57.15 8", "148.20.57.16/29 148.20.57.16 148.20.57.23 8",
		"148.20.57.0/28 148.20.57.0 148.20.57.15 16", "148.20.57.0/27 148.20.57.0 148.20.57.31 32", "148.20.57.0/26 148.20.57.0 148.20.57.63 64",
		"148.20.57.0/25 148.20.57.0 148.20.57.127 128", "148.20.57.0/24 148.20.57.0 148.20.57.255 256",
		"148.20.57.34/27 148.20.57.32 148.20.57.63 32", "10.2.3.41/24 10.2.3.0 10.2.3.255 256",
		// The page runs these two ends together, having lost the dash between them.
		"10.10.1.32/27 10.10.1.32 10.10.1.63 32",
		"a3:bc00::/24 a3:bc00:: a3:bcff:ffff:ffff:ffff:ffff:ffff:ffff 20282409603651670423947251286016",
	} {
		f := strings.Fields(row)
		wantBlock(t, f[0], f[1], f[2], f[3])
	}
	// 240 is four one bits and four zeros.
	if got := cover(t, "148.20.57.34/255.255.255.240").Prefix.String(); got != "148.20.57.32/28" {
		t.Errorf("got %s", got)
	}
}

func TestALengthInIPv6(t *testing.T) {
	// The page has "296" for this ratio: 2 to the 96th, with its exponent flattened.
	v4, _ := new(big.Int).SetString(cover(t, "10.2.3.0/24").Size, 10)
	v6, _ := new(big.Int).SetString(cover(t, "a3:bc00::/24").Size, 10)
	if got := v6.Div(v6, v4).String(); got != "79228162514264337593543950336" {
		t.Errorf("the ratio is %s", got)
	}
	if cover(t, "2001::/19").TooWide || !cover(t, "2001::/18").TooWide {
		t.Error("the bound is not /19")
	}
}

func TestTheExactCover(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.5-192.0.2.9":                         "192.0.2.0/28 [192.0.2.5/32 192.0.2.6/31 192.0.2.8/31]",
		"192.0.2.128/25,\n192.0.2.0/25, 192.0.2.7,":   "192.0.2.0/24 [192.0.2.0/24]",
		"192.0.2.0\u00a0–\u00a0192.0.2.3":             "192.0.2.0/30 [192.0.2.0/30]",
		"127.255.255.255 128.0.0.0":                   "0.0.0.0/0 [127.255.255.255/32 128.0.0.0/32]",
		"::ffff:192.0.2.1 192.0.2.0":                  "192.0.2.0/31 [192.0.2.0/31]",
		"::/0":                                        "::/0 [::/0]",
		"2001:DB8::1-2001:db8::3 2001:db8:0:1::/64":   "2001:db8::/63 [2001:db8::1/128 2001:db8::2/127 2001:db8:0:1::/64]",
		"192.0.2.1/0.0.0.0 192.0.2.1/255.255.255.255": "0.0.0.0/0 [0.0.0.0/0]",
	} {
		if r := cover(t, text); fmt.Sprint(r.Prefix, r.Exact) != want {
			t.Errorf("%q: got %v %v, want %s", text, r.Prefix, r.Exact, want)
		}
	}
}

var refused = map[string]string{
	" , ":                     "at least one",
	"10.0.0.0/255.0.255.0":    "has holes",
	"10.0.0.0/0.0.0.255":      "has holes",
	"10.0.0.0/255.255.0":      "not an IPv4 address with a dotted mask",
	"2001:db8::/255.255.0.0":  "not an IPv4 address with a dotted mask",
	"10.0.0.9-10.0.0.1":       "is reversed",
	"10.0.0.1-2001:db8::1":    "mixed families",
	"10.0.0.1,2001:db8::1":    "mixed families",
	"10.0.0.1-9":              "whole address",
	"10.0.0.0/33":             "from 0 to 32",
	"example.org":             "not an address",
	"fe80::1%eth0":            "not an address",
	strings.Repeat("1", 5000): "not an address",
}

func TestErrorsSayWhatIsWrong(t *testing.T) {
	for text, want := range refused {
		if _, err := Calculate(text, usual); err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 200 {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzCover(f *testing.F) {
	for text := range refused {
		f.Add(text)
	}
	f.Add("192.0.2.5 - 192.0.2.9,10.0.0.0/255.0.0.0")
	f.Add("::-::1:0:0:0 ::ffff:0:0/95")
	f.Fuzz(func(t *testing.T, text string) {
		r, err := Calculate(text, usual)
		if err != nil {
			return
		}
		whole := netipx.IPRangeFrom(r.Exact[0].Addr(), netipx.PrefixLastIP(r.Exact[len(r.Exact)-1]))
		half := netip.PrefixFrom(whole.From(), r.Prefix.Bits()+1)
		if !r.Prefix.Contains(whole.From()) || !r.Prefix.Contains(whole.To()) || half.Contains(whole.To()) {
			t.Errorf("%s is not the narrowest cover of %s", r.Prefix, whole)
		}
	})
}
