package test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

var sharingCatalog = map[string]string{
	"config/g/a.json": `{"ip4": ["11.0.0.1"], "cidr4": ["11.0.0.0/8", "12.0.0.0/8"], "cidr6": ["2001:db8::/32"]}`,
	"config/g/b.json": `{"cidr4": ["11.0.0.0/8", "9.0.0.0/8"], "replace": {"cidr4": {"11.0.0.0/8": ["11.0.0.2"]}}}`,
	"config/g/c.json": `{"cidr4": ["11.1.0.0/16", "11.2.0.0/16", "9.9.0.0/16"], "cidr6": ["2001:DB8::/32"]}`,
}

func TestOverlapsFindsEqualAndNestedZones(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog config", sharingCatalog)
	wantEqual(t, "the route", s.Get("/api/v1/overlaps"), `{"overlaps":[`+
		`{"zone":"9.0.0.0/8","portals":["b","c"],"nested":["c"],"replaced":[]},`+
		`{"zone":"11.0.0.0/8","portals":["a","b","c"],"nested":["c"],"replaced":["b"]},`+
		`{"zone":"2001:db8::/32","portals":["a","c"],"nested":[],"replaced":[]}]}`+"\n")
	shown := outputOf(t, s, "overlaps", "-server", s.HTTPAddr)
	wantText(t, shown, "11.0.0.0/8\n  routed whole by  a\n  replaced in      b\n  holds zones of   c\n", "3 shared zones, 3 still routed whole")
	wantEqual(t, "from the catalog", outputOf(t, s, "overlaps", "-catalog", "config"), shown)
	wantEqual(t, "from the Corefile", outputOf(t, s, "overlaps", "-conf", "Corefile"), shown)
	wantEqual(t, "no overlap", serve(t, video).Get("/api/v1/overlaps"), `{"overlaps":[]}`+"\n")
}

func TestMarkingTheOverlapsPartsThePortals(t *testing.T) {
	t.Parallel()
	s := folderWith(t, sharingCatalog)
	zones := outputOf(t, s, "overlaps", "-catalog", "config", "-plain")
	shown, _ := runWith(t, s, zones, "mark", "config", "-", "-n")
	wantText(t, shown, "config/g/a.json: 11.0.0.0/8 2001:db8::/32\n", "would add 4 keys to 3 of 3 portals")
	for name, content := range sharingCatalog {
		wantEqual(t, name+" after -n", s.ReadFile(name), content)
	}

	runWith(t, s, zones, "mark", "config", "-")
	wantText(t, outputOf(t, s, "overlaps", "-catalog", "config"), "3 shared zones, 0 still routed whole")
	wantEqual(t, "a", outputOf(t, s, "export", "a", "-catalog", "config"), "11.0.0.1/32\n12.0.0.0/8\n")
	wantEqual(t, "b", outputOf(t, s, "export", "b", "-catalog", "config"), "11.0.0.2/32\n")
	wantText(t, outputOf(t, s, "mark", "config", "-"), "added 0 keys")
}

func TestMarkSkipsWhatItCannotReadAndSaysSo(t *testing.T) {
	t.Parallel()
	const broken = "{\"cidr4\": [\"11.0.0.0/8\"],\n\"replace\": []}"
	s := folderWith(t, sharingCatalog)
	s.WriteFile("config/g/0.json", broken)
	s.WriteFile("zones", "# shared\r\n11.0.0.0/8\r\n12.0.0.0/88\r\n")
	s.WriteFile("names", "video.test\n")
	wantCommandError(t, s, "no zones", "mark", "config", "names")
	wantCommandError(t, s, "no portal found", "mark", "config/g", "zones")
	wantCommandError(t, s, "needs a catalog and a file", "mark", "config")

	result := s.Run("mark", "config", "zones")
	wantEqual(t, "exit status", result.Code, 1)
	wantText(t, result.Output, "warning: zones:3: ", "skipped: config/g/0.json:2: replace: want an object", "added 1 key to 1 of 4 portals")
	wantEqual(t, "the broken file", s.ReadFile("config/g/0.json"), broken)
}

func TestMarkDoesToTheCorpusWhatIplistDoes(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	corpus, zonesFile := testenv.Shared(t, "iplist/corpus"), testenv.Shared(t, "iplist/shared-zones.txt")
	s := folderWith(t, nil)
	zones, err := os.ReadFile(zonesFile)
	must(t, err)
	paths, err := filepath.Glob(filepath.Join(corpus, "*", "*.json"))
	must(t, err)

	// The corpus is mostly marked already, so every second file loses its keys.
	before := map[string]string{}
	for i, path := range paths {
		text, err := os.ReadFile(path)
		must(t, err)
		name := "config" + strings.TrimPrefix(path, corpus)
		before[name] = string(text)
		if head, _, found := strings.Cut(before[name], ",\n    \"replace\""); found && i%2 == 0 {
			before[name] = head + "\n}"
		}
		s.WriteFile(name, before[name])
	}
	shown, keys := outputOf(t, s, "mark", "config", zonesFile), 0
	for name, text := range before {
		var old, marked struct {
			CIDR4   []string
			Replace struct{ CIDR4 map[string][]string }
		}
		after := s.ReadFile(name)
		old.Replace.CIDR4, marked.Replace.CIDR4 = map[string][]string{}, map[string][]string{}
		must(t, json.Unmarshal([]byte(text), &old))
		must(t, json.Unmarshal([]byte(after), &marked))
		for zone := range strings.FieldsSeq(string(zones)) {
			if old.Replace.CIDR4[zone] == nil && slices.Contains(old.CIDR4, zone) {
				old.Replace.CIDR4[zone] = []string{}
				keys++
			}
		}
		wantEqual(t, name, marked, old)
		head, _, _ := strings.Cut(strings.TrimSuffix(text, "\n}"), `"replace"`)
		wantEqual(t, name+" is the same up to replace", strings.HasPrefix(after, head), true)
	}
	wantEqual(t, "some keys were missing", keys > 0, true)
	wantText(t, shown, fmt.Sprintf("added %d keys", keys))
	wantText(t, outputOf(t, s, "mark", "config", zonesFile), "added 0 keys")
}
