package domain

import (
	"strings"
	"testing"
)

var longestName = strings.Repeat("a.", 126) + "a"

func TestParse(t *testing.T) {
	tests := []struct {
		name, text string
		want       Rule
	}{
		{name: "plain", text: "video.test", want: Rule{Name: "video.test"}},
		{name: "spaces, case and last dot", text: " \tVideo.TEST. ", want: Rule{Name: "video.test"}},
		{name: "star", text: "*.video.test", want: Rule{Name: "video.test"}},
		{name: "plus", text: "+.video.test", want: Rule{Name: "video.test"}},
		{name: "first dot", text: ".video.test", want: Rule{Name: "video.test"}},
		{name: "domain marker", text: "domain:video.test", want: Rule{Name: "video.test"}},
		{name: "full marker", text: "FULL:video.test.", want: Rule{Name: "video.test", Full: true}},
		{name: "one label", text: "test", want: Rule{Name: "test"}},
		{name: "Unicode", text: "*.ПРИМЕР.test", want: Rule{Name: "xn--e1afmkfd.test"}},
		{name: "punycode", text: "XN--E1AFMKFD.test", want: Rule{Name: "xn--e1afmkfd.test"}},
		{name: "sharp s is kept", text: "faß.test", want: Rule{Name: "xn--fa-hia.test"}},
		{name: "ideographic dots", text: "video。test。", want: Rule{Name: "video.test"}},
		{name: "odd labels", text: "_a.r1---sn-x.-b-.test", want: Rule{Name: "_a.r1---sn-x.-b-.test"}},
		{name: "odd labels with Unicode", text: "_a.r1---sn-x.пример.test", want: Rule{Name: "_a.r1---sn-x.xn--e1afmkfd.test"}},
		{name: "starts like an address", text: "192.0.2.1.test", want: Rule{Name: "192.0.2.1.test"}},
		{name: "longest", text: longestName + ".", want: Rule{Name: longestName}},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			if got, err := Parse(tt.text); got != tt.want || err != nil {
				t.Errorf("Parse(%q) = %+v, %v; want %+v", tt.text, got, err, tt.want)
			}
		})
	}
}

func TestParseSaysTheCause(t *testing.T) {
	tests := []struct {
		cause string
		texts []string
	}{
		{cause: "is empty", texts: []string{"", " ", ".", "*.", "full:"}},
		{cause: "a space", texts: []string{"a b.test", "a\tb.test", "a\u00a0b.test"}},
		{cause: "a slash", texts: []string{"https://video.test/", "пример.test/x"}},
		{cause: "empty label", texts: []string{"a..test", "..test", "test..", "пример..test"}},
		{cause: "too long", texts: []string{"a" + longestName, strings.Repeat("a", 64), strings.Repeat("я", 100), strings.Repeat("я", 1<<20)}},
		{cause: "a star", texts: []string{"*", "*video.test", "a.*.test", "full:*.test"}},
		{cause: "an IP address", texts: []string{"192.0.2.1", "192.0.2.1.", "192.0.2.0/24", "2001:DB8::a", "2001:db8::/32"}},
		{cause: "the character ':'", texts: []string{"video.test:443", "keyword:video"}},
		{cause: "not valid UTF-8", texts: []string{"caf\xe9.test"}},
	}
	for _, tt := range tests {
		for _, text := range tt.texts {
			if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), tt.cause) {
				t.Errorf("Parse(%.40q): got the error %v, want one with %q", text, err, tt.cause)
			}
		}
	}
}

func TestCanonical(t *testing.T) {
	tests := []struct{ name, want string }{
		{name: "video.Test.", want: "video.test"},
		{name: "video.test", want: "video.test"},
		{name: ".", want: ""},
		{name: `a\.`, want: `a\.`},
		{name: `a\\.`, want: `a\\`},
		{name: "A\xffЯ.", want: "a\xffЯ"},
	}
	for _, tt := range tests {
		if got := Canonical(tt.name); got != tt.want {
			t.Errorf("Canonical(%q) = %q, want %q", tt.name, got, tt.want)
		}
	}
}

func TestPlainNamesDoNotAllocate(t *testing.T) {
	var name string
	var rule Rule
	allocs := testing.AllocsPerRun(10, func() {
		name = Canonical("video.test.")
		rule, _ = Parse("*.video.test")
	})
	if allocs != 0 || name != rule.Name {
		t.Errorf("got %q and %q in %v allocations, want the same name in none", name, rule.Name, allocs)
	}
}
