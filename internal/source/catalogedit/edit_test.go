package catalogedit

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/replace"
)

func prefixes(text string) (all []netip.Prefix) {
	for field := range strings.FieldsSeq(text) {
		all = append(all, netip.MustParsePrefix(field))
	}
	return all
}

func fileWith(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "p.json")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("got %v\n%q\nwant\n%q", err, got, want)
	}
}

func inUTF16(order binary.AppendByteOrder, mark string) func(string) string {
	return func(text string) string {
		var encoded []byte
		for _, unit := range utf16.Encode([]rune(mark + text)) {
			encoded = order.AppendUint16(encoded, unit)
		}
		return string(encoded)
	}
}

var savedAs = map[string]func(string) string{
	"plain":             func(text string) string { return text },
	"CRLF":              strings.NewReplacer("\n", "\r\n").Replace,
	"CR":                strings.NewReplacer("\n", "\r").Replace,
	"tabs":              strings.NewReplacer("  ", "\t").Replace,
	"BOM":               func(text string) string { return "\ufeff" + text },
	"UTF-16LE":          inUTF16(binary.LittleEndian, "\ufeff"),
	"UTF-16BE":          inUTF16(binary.BigEndian, "\ufeff"),
	"UTF-16LE, no mark": inUTF16(binary.LittleEndian, ""),
	"UTF-16BE, no mark": inUTF16(binary.BigEndian, ""),
}

type change struct{ name, before, after string }

// checkChanges also expects a second run to change nothing.
func checkChanges(t *testing.T, edit func(path string) (bool, error), changes []change) {
	for _, c := range changes {
		for form, save := range savedAs {
			t.Run(c.name+"/"+form, func(t *testing.T) {
				path := fileWith(t, save(c.before))
				for _, want := range []bool{c.before != c.after, false} {
					if changed, err := edit(path); err != nil || changed != want {
						t.Fatalf("got %v, %v; want %v", changed, err, want)
					}
					wantContent(t, path, save(c.after))
				}
			})
		}
	}
}

func mark(path string) (bool, error) {
	zones := map[netip.Prefix]bool{}
	for _, zone := range prefixes("11.0.0.0/8 12.1.0.0/16 2001:db8::/32") {
		zones[zone] = true
	}
	added, err := Mark(path, zones, false)
	return len(added) > 0, err
}

var markChanges = []change{
	{
		name:   "no replace yet",
		before: "{\n  \"note\": \"é😀\\/\",\n  \"cidr4\": [\"11.0.0.0\\/8\"],\n  \"cidr6\": [\"2001:DB8:0::/32\"]\n}\n",
		after: "{\n  \"note\": \"é😀\\/\",\n  \"cidr4\": [\"11.0.0.0\\/8\"],\n  \"cidr6\": [\"2001:DB8:0::/32\"],\n  \"replace\": {\n" +
			"    \"cidr4\": {\n      \"11.0.0.0/8\": []\n    },\n    \"cidr6\": {\n      \"2001:db8::/32\": []\n    }\n  }\n}\n",
	},
	{
		name:   "an empty family and a missing one",
		before: "{\n  \"replace\": {\n    \"cidr4\": {}\n  },\n  \"cidr4\": [\"11.0.0.0/8\"], \"cidr6\": [\"2001:db8::/32\"]\n}",
		after: "{\n  \"replace\": {\n    \"cidr4\": {\n      \"11.0.0.0/8\": []\n    },\n    \"cidr6\": {\n      \"2001:db8::/32\": []\n    }\n  },\n" +
			"  \"cidr4\": [\"11.0.0.0/8\"], \"cidr6\": [\"2001:db8::/32\"]\n}",
	},
	{
		name:   "compact, with null",
		before: `{"cidr4":["11.0.0.0/8"],"replace":null}`,
		after:  `{"cidr4":["11.0.0.0/8"],"replace":{"cidr4":{"11.0.0.0/8":[]}}}`,
	},
	{
		name:   "a key in another spelling, and a zone inside another",
		before: `{"cidr4": ["11.0.0.0/8", "12.0.0.0/8", "12.1.0.0/16"], "replace": {"cidr4": {"11.1.1.1/8": ["11.0.0.1"]}}}`,
		after:  `{"cidr4": ["11.0.0.0/8", "12.0.0.0/8", "12.1.0.0/16"], "replace": {"cidr4": {"11.1.1.1/8": ["11.0.0.1"], "12.1.0.0/16": []}}}`,
	},
	{name: "only wider and narrower zones", before: `{"cidr4": ["12.0.0.0/8", "11.0.0.0/9"]}`, after: `{"cidr4": ["12.0.0.0/8", "11.0.0.0/9"]}`},
	{name: "no fields", before: `{}`, after: `{}`},
}

func TestMark(t *testing.T) { checkChanges(t, mark, markChanges) }

func setValues(path string) (bool, error) {
	return SetValues(path, func(key replace.Key) []netip.Prefix {
		if key.Zone.String() == "11.0.0.0/8" {
			return prefixes("11.0.0.9/32 11.0.0.1/32")
		}
		return key.Values
	})
}

var valueChanges = []change{
	{
		name:   "an empty key",
		before: "{\n  \"replace\": {\n    \"cidr4\": {\n      \"11.0.0.0/8\": [],\n      \"12.0.0.0/8\": [ ]\n    }\n  }\n}",
		after: "{\n  \"replace\": {\n    \"cidr4\": {\n      \"11.0.0.0/8\": [\n        \"11.0.0.1/32\",\n        \"11.0.0.9/32\"\n      ],\n" +
			"      \"12.0.0.0/8\": [ ]\n    }\n  }\n}",
	},
	{
		name:   "comments and spelling stay",
		before: `{"replace": {"cidr4": {"11.0.0.0/8": ["11.0.0.5/32", "# наш", "11.0.0.9"]}}}`,
		after:  `{"replace": {"cidr4": {"11.0.0.0/8": ["11.0.0.1/32", "# наш", "11.0.0.9"]}}}`,
	},
	{
		name:   "a repeated key",
		before: `{"replace":{"cidr4":{"11.0.0.0/8":[],"11.2.0.0/8":["11.0.0.9"]}},"replace":{"cidr4":{"11.0.0.0/8":["11.0.0.5"]}}}`,
		after:  `{"replace":{"cidr4":{"11.0.0.0/8":["11.0.0.1/32"],"11.2.0.0/8":["11.0.0.9"]}},"replace":{"cidr4":{"11.0.0.0/8":[]}}}`,
	},
	{
		name:   "another order is no change",
		before: `{"replace":{"cidr4":{"11.0.0.0/8":["11.0.0.9","11.0.0.1"]}}}`,
		after:  `{"replace":{"cidr4":{"11.0.0.0/8":["11.0.0.9","11.0.0.1"]}}}`,
	},
}

func TestSetValues(t *testing.T) { checkChanges(t, setValues, valueChanges) }

const oneKey = `{"replace": {"cidr4": {"11.0.0.0/8": []}}}`

func TestAnEditMadeMeanwhileSurvives(t *testing.T) {
	path := fileWith(t, oneKey)
	changed, err := SetValues(path, func(replace.Key) []netip.Prefix {
		if err := os.WriteFile(path, []byte("{}"), 0o600); err != nil {
			t.Fatal(err)
		}
		return prefixes("11.0.0.1/32")
	})
	if changed || !errors.Is(err, atomicfile.ErrChanged) {
		t.Errorf("got %v, %v", changed, err)
	}
	wantContent(t, path, "{}")
}

func TestAValueOfTheOtherFamilyIsRefused(t *testing.T) {
	path := fileWith(t, oneKey)
	if _, err := SetValues(path, func(replace.Key) []netip.Prefix { return prefixes("2001:db8::1/128") }); err == nil {
		t.Error("no error")
	}
	wantContent(t, path, oneKey)
}

func FuzzWhatTheCatalogReadsCanBeEdited(f *testing.F) {
	for _, c := range append(markChanges, valueChanges...) {
		f.Add(c.before)
		f.Add(savedAs["UTF-16LE"](c.before))
	}
	f.Fuzz(func(t *testing.T, content string) {
		if _, _, err := catalog.Parse("p.json", []byte(content)); err != nil {
			return
		}
		path := fileWith(t, content)
		for _, edit := range []func(string) (bool, error){mark, setValues} {
			if _, err := edit(path); err != nil {
				t.Fatal(err)
			}
		}
	})
}
