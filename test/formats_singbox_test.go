//go:build consumers

package test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

func TestSingBoxMatchesWhatTextHolds(t *testing.T) {
	t.Parallel()
	_, addresses, names := serveProxyCases(t)
	eachProxyCase(t, "singbox", slices.Concat(addresses, names), func(t *testing.T, c proxyCase) {
		source := saveForProxy(t, "list.json", c.get("singbox"))
		wantSingBoxMatches(t, c, "source", source)
		runSingBox(t, "rule-set", "compile", source, "-o", source+".srs")
		wantSingBoxEntries(t, c, source+".srs")
	})
	eachProxyCase(t, "srs", slices.Concat(addresses, names), func(t *testing.T, c proxyCase) {
		binary := saveForProxy(t, "list.srs", c.get("srs"))
		wantSingBoxMatches(t, c, "binary", binary)
		wantSingBoxEntries(t, c, binary)
	})
}

func TestSingBoxRunsItsRecipe(t *testing.T) {
	t.Parallel()
	s := serve(t, "portal tunnel video.test {\nzones 203.0.113.0/24\n}")
	recipe := strings.ReplaceAll(proxyRecipe(t, "sing-box.md", "json"), "http://192.168.1.2:8053/", "http://"+s.HTTPAddr+"/")
	wantEqual(t, "URLs of the test's server", strings.Count(recipe, "http://"+s.HTTPAddr), strings.Count(recipe, "://"))
	runSingBoxRecipe(t, recipe, "tunnel")
}

func runSingBoxRecipe(t *testing.T, recipe, list string) {
	t.Helper()
	config := saveForProxy(t, "recipe.json", recipe)
	own := saveForProxy(t, "own.json", `{"outbounds": [{"type": "block", "tag": "proxy"}]}`)
	wantEqual(t, "warnings", runSingBox(t, "check", "-c", own, "-c", config), "")

	running := rig.Spawn(t, exec.Command(singBox(t), "run", "-D", t.TempDir(), "-c", own, "-c", config))
	running.WaitLog("updated rule-set " + list + "-names")
	running.WaitLog("updated rule-set " + list + "-addresses")
	running.WaitLog("sing-box started")
	running.Kill()
}

func wantSingBoxMatches(t *testing.T, c proxyCase, format, path string) {
	t.Helper()
	for probe, held := range c.probes(t) {
		wantEqual(t, probe+" matches", strings.Contains(runSingBox(t, "rule-set", "match", "-f", format, path, probe), "match rules.[0]"), held)
	}
}

func wantSingBoxEntries(t *testing.T, c proxyCase, binary string) {
	t.Helper()
	runSingBox(t, "rule-set", "decompile", binary, "-o", binary+".json")
	content, err := os.ReadFile(binary + ".json")
	must(t, err)
	var got []string
	for _, rule := range decode[struct{ Rules []map[string]json.RawMessage }](t, string(content)).Rules {
		for field, value := range rule {
			// A lone entry is written without brackets.
			for _, entry := range decode[[]string](t, "["+strings.Trim(string(value), "[]")+"]") {
				if field == "domain_suffix" {
					entry = "+." + entry
				}
				got = append(got, entry)
			}
		}
	}
	if c.data == "domains" {
		wantEntries(t, "names", slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(c.rules())))
	} else {
		c.wantAddresses(t, got)
	}
}

func runSingBox(t *testing.T, args ...string) (output string) {
	t.Helper()
	all, err := exec.Command(singBox(t), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("sing-box %v: %v: %s", args, err, all)
	}
	return string(all)
}

// singBox returns the program that `make consumers` builds.
func singBox(t *testing.T) string {
	t.Helper()
	return testenv.Program(t, filepath.Join(testenv.Root(t), "bin", "_sing-box", "sing-box"))
}

func TestSingBoxLeavesOutExceptedAndSubtractedNames(t *testing.T) {
	t.Parallel()
	s := serve(t, withExceptions)
	for format, kind := range map[string]string{"singbox": "source", "srs": "binary"} {
		path := saveForProxy(t, "list", s.Get("/lists/l/"+format+"?data=domains"))
		for name, want := range namesWithExceptions {
			wantEqual(t, format+" matches "+name, strings.Contains(runSingBox(t, "rule-set", "match", "-f", kind, path, name), "match rules."), want)
		}
	}
}
