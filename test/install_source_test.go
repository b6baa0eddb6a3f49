//go:build install

package test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

const module = "github.com/portalset/portalset"

// fetchFromCheckout makes the go command take our module from this repository,
// and returns its last commit.
func fetchFromCheckout(t *testing.T) (commit string) {
	t.Helper()
	for name, value := range map[string]string{
		"GIT_CONFIG_COUNT":   "1",
		"GIT_CONFIG_KEY_0":   "url.file://" + testenv.Root(t) + ".insteadOf",
		"GIT_CONFIG_VALUE_0": "https://" + module,
		"GOPRIVATE":          module,
		"CGO_ENABLED":        "0",
	} {
		t.Setenv(name, value)
	}
	return strings.TrimSpace(runIn(t, testenv.Root(t), "git", "rev-parse", "HEAD"))
}

func TestInstallByGoInstall(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("GOBIN", dir)
	runIn(t, dir, "go", "install", "-trimpath", module+"/cmd/portalset@"+fetchFromCheckout(t))
	s := wantMainJob(t, filepath.Join(dir, "portalset"))
	wantEqual(t, "-version names a version of ours", regexp.MustCompile(`, portalset-\d`).MatchString(s.Run("-version").Output), true)
}

// cloudPlugins would add minutes to the build.
var cloudPlugins = regexp.MustCompile(`(?m)^(azure|clouddns|dnssec|etcd|k8s_external|kubernetes|nomad|route53|trace):.*\n`)

func TestInstallIntoStockCoreDNS(t *testing.T) {
	dir := t.TempDir()
	source := runIn(t, testenv.Root(t), "go", "list", "-m", "-f", "{{.Dir}}", "github.com/coredns/coredns")
	must(t, os.CopyFS(dir, os.DirFS(strings.TrimSpace(source))))

	line := "portalset:" + module + "/plugin\n"
	wantText(t, repositoryFile(t, "docs/guides/install.md"), line)
	path := filepath.Join(dir, "plugin.cfg")
	stock, err := os.ReadFile(path)
	must(t, err)
	plugins := strings.Replace(cloudPlugins.ReplaceAllString(string(stock), ""), "dns64:dns64\n", line+"dns64:dns64\n", 1)
	must(t, os.WriteFile(path, []byte(plugins), 0o600))

	runIn(t, dir, "go", "get", module+"/plugin@"+fetchFromCheckout(t))
	runIn(t, dir, "go", "generate", "coredns.go")
	runIn(t, dir, "go", "build", "-trimpath", "-o", "coredns")
	wantMainJob(t, filepath.Join(dir, "coredns"))
	wantResolveBehindOtherPlugins(t, filepath.Join(dir, "coredns"))
}
