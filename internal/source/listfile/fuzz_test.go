package listfile

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/match/cidr"
)

// Whatever is read can be written as a plain list, which reads the same.
func FuzzParse(f *testing.F) {
	for _, tc := range dialects {
		f.Add(tc.text, "a.test @ads\ninclude:list")
	}
	for _, tc := range programFiles {
		f.Add(tc.text, "")
	}
	for _, tc := range refused {
		f.Add(tc.text[:min(len(tc.text), 200)], "")
	}
	f.Fuzz(func(t *testing.T, text, included string) {
		c, err := Parse("list", []byte(text), includeFrom(map[string]string{"list": text, "b": included}))
		if err != nil {
			if !strings.HasPrefix(err.Error(), "list:") && !strings.HasPrefix(err.Error(), "b:") {
				t.Fatalf("the error names no list: %v", err)
			}
			return
		}
		if len(c.Warnings) > maxWarnings+maxRemarks+3 || strings.ContainsAny(strings.Join(c.Warnings, ""), "\n\x1b") {
			t.Fatalf("warnings %q", c.Warnings)
		}
		var plain strings.Builder
		for word := range strings.FieldsSeq(describe(c)) {
			word, negated := strings.CutPrefix(word, "!")
			if !strings.Contains(word, ":") && !looksNumeric(word) {
				word = "domain:" + word
			}
			plain.WriteString(map[bool]string{true: "!"}[negated] + word + "\n")
		}
		if again := mustParse(t, plain.String()); describe(again) != describe(c) {
			t.Fatalf("%q reads back as %q", describe(c), describe(again))
		}
	})
}

func FuzzFastPath(f *testing.F) {
	for _, seed := range []string{"192.0.2.1", "255.255.255.255/32", "0.0.0.0/0", "1.2.3.04", "1.2.3.256", "1.2.3.4/33", "1.2.3", "1.2.3.4.5", "1111.2.3.4", "1..2.3"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		text += strings.Repeat("\n", 20)
		address, bits, length := scanIPv4Line(text)
		if length == 0 {
			return
		}
		line, _, _ := strings.Cut(text, "\n")
		want, err := cidr.Parse(line)
		got := cidr.Widen(netip.AddrFrom4([4]byte{byte(address >> 24), byte(address >> 16), byte(address >> 8), byte(address)}), bits)
		if err != nil || got != want || length != len(line)+1 {
			t.Fatalf("%q gives %s in %d bytes, want %s, %v", line, got, length, want, err)
		}
	})
}
