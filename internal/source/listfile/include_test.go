package listfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/sys/textfile"
)

func TestIncludes(t *testing.T) {
	files := map[string]string{
		"tagged": "plain.test\nads.test @ads\nboth.test @cn @ads\ninclude:inner",
		"inner":  "inner.test @cn\n192.0.2.1",
		"ping":   "ping.test\ninclude:pong",
		"pong":   "pong.test\ninclude:ping\ninclude:root",
		"tld":    "ru\nsu",
	}
	for text, want := range map[string]string{
		"include:tagged\ninclude:inner\ninclude:tagged": "ads.test both.test inner.test plain.test 192.0.2.1",
		"include:tagged @ads":                           "ads.test both.test",
		"include:tagged @cn @-ads # x":                  "inner.test",
		"include:tagged @-cn":                           "ads.test plain.test 192.0.2.1",
		"include:tagged @ads\ninclude:tagged @cn":       "ads.test both.test inner.test",
		"include:ping":                                  "ping.test pong.test",
		"include:tld":                                   "ru su",
	} {
		files["root"] = text
		c, err := Parse("root", []byte(text), includeFrom(files))
		if err != nil {
			t.Fatal(err)
		}
		if got := describe(c); got != want || c.Entries != len(strings.Fields(want)) || c.Warnings != nil {
			t.Errorf("%q gives %q in %d entries with warnings %q, want %q", text, got, c.Entries, c.Warnings, want)
		}
	}
}

func TestMessagesNameTheIncludedList(t *testing.T) {
	include := includeFrom(map[string]string{"dirty": "a.test\njunk", "page": "<html>"})
	if c, err := Parse("root", []byte("include:dirty"), include); err != nil || len(c.Warnings) != 1 || !strings.HasPrefix(c.Warnings[0], "dirty:2: ") {
		t.Errorf("got %v, %v", c, err)
	}
	for name, want := range map[string]string{"page": `root:2: cannot include "page": page:1: this is an HTML`, "gone": `root:2: cannot include "gone": file does not exist`} {
		if _, err := Parse("root", []byte("a.test\ninclude:"+name), include); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// Each list includes the next in eight ways, which makes 8^16 paths.
func TestDeepIncludesAreReadOnce(t *testing.T) {
	files := map[string]string{"17": "last.test"}
	for level := range 17 {
		for way := range 8 {
			files[fmt.Sprint(level)] += fmt.Sprintf("include:%d @-a%d-%d\n", level+1, level, way)
		}
	}
	fetches := 0
	include := func(from, name string) (string, textfile.Input, error) {
		fetches++
		return includeFrom(files)(from, name)
	}
	if c, err := Parse("1", []byte(files["1"]), include); err != nil || c.Entries != 1 || fetches != 16 {
		t.Errorf("16 deep: got %v, %v after %d fetches", c, err, fetches)
	}
	if _, err := Parse("0", []byte(files["0"]), include); err == nil || err.Error() != "16:1: includes go deeper than the limit of 16" {
		t.Errorf("17 deep: got %v", err)
	}
}
