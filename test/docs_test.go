package test

import (
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

var (
	corefileBlock    = regexp.MustCompile("(?ms)^[ \t]*(?:```|~~~) ?corefile\n(.*?)^[ \t]*(?:```|~~~)")
	corefileVariable = regexp.MustCompile(`\{\$(\w+)\}`)
)

// docsFiles is the files that the examples of the manual name.
var docsFiles = map[string]string{
	"config/youtube/youtube.com.json":     `{"domains": ["youtube.com"], "cidr4": ["203.0.113.0/24"]}`,
	"config/video/netflix.com.json":       `{"domains": ["netflix.com"]}`,
	"config/discord/discord.com.json":     `{"domains": ["discord.com"]}`,
	"config/messengers/telegram.org.json": `{"domains": ["telegram.org"]}`,
	"config/ai/chatgpt.com.json":          `{"domains": ["chatgpt.com"]}`,
	"dnsmasq.conf":                        "nftset=/video.test/4#inet#fw4#vpn4\nnftset=/bank.test/4#inet#fw4#direct4",
	"asn.tsv":                             "192.0.2.0\t192.0.2.255\t62041\tNL\tExample",
	"config.json":                         `[{"outboundTag": "proxy", "domain": ["video.test"]}]`,
	"pbr":                                 "config policy\noption interface wg0\noption dest_addr video.test",
	"podkop":                              "config section main\nlist user_domains video.test",
	"smartdns.conf":                       "nftset /video.test/#4:inet#fw4#vpn4",
	"static.rsc":                          "/ip dns static add address-list=vpn name=video.test type=FWD",
	"office.txt":                          "192.0.2.0/24",
	"ippool.conf":                         "pool (name branches;) {;}; pool (name printers;) {;}; pool all/dstlist (name uplinks;) { 192.0.2.1; };",
	"proxies.conf":                        "pool nat/dstlist (name proxies;) { 192.0.2.1; };",
	"rib.txt":                             "192.0.2.0/24 64500",
}

// exampleCorefiles returns corefile.example and each corefile block of the manual, by its place.
func exampleCorefiles(t *testing.T) map[string]string {
	t.Helper()
	examples := map[string]string{"corefile.example": repositoryFile(t, "corefile.example")}
	for _, page := range manualPages(t) {
		text := repositoryFile(t, page)
		for _, at := range corefileBlock.FindAllStringSubmatchIndex(text, -1) {
			examples[fmt.Sprint(page, ":", strings.Count(text[:at[2]], "\n"))] = text[at[2]:at[3]]
		}
	}
	if len(examples) == 1 {
		t.Error("found no corefile block in the manual")
	}
	return examples
}

func setExampleVariables(s *rig.Server, corefile string) {
	for _, variable := range corefileVariable.FindAllStringSubmatch(corefile, -1) {
		if variable[1] != "UPSTREAM" { // the rig sets that one
			s.Env = append(s.Env, variable[1]+"=value-of-"+variable[1])
		}
	}
}

func TestEveryCorefileInTheManualPassesCheck(t *testing.T) {
	t.Parallel()
	for place, corefile := range exampleCorefiles(t) {
		t.Run(place, func(t *testing.T) {
			t.Parallel()
			s := rig.New(t, rig.Config{Corefile: wholeCorefile(corefile), Files: docsFiles})
			installCertificate(t, s)
			setExampleVariables(s, corefile)
			wantEqual(t, "exit status", s.Run("check", "-conf", "Corefile").Code, 0)
		})
	}
}

// serveExample runs corefile.example with the rig's ports and upstream.
func serveExample(t *testing.T) *rig.Server {
	t.Helper()
	corefile := repositoryFile(t, "corefile.example")
	for fixed, ours := range map[string]string{
		".:1053 {": ".:{$DNS_PORT} {", "http 127.0.0.1:8053": "http {$HTTP_ADDR}", "/etc/resolv.conf": "{$UPSTREAM}",
	} {
		if !strings.Contains(corefile, fixed) {
			t.Fatalf("the example has no %q to replace", fixed)
		}
		corefile = strings.ReplaceAll(corefile, fixed, ours)
	}
	return rig.Start(t, rig.Config{Corefile: corefile})
}

func TestExampleLearnsFromItsFirstQuery(t *testing.T) {
	t.Parallel()
	s := serveExample(t)
	wantList(t, s, "video.test")
	wantAnswer(t, s.Ask("www.video.test", dns.TypeA), "203.0.113.5")
	wantList(t, s, "video.test", "203.0.113.5/32")
	wantEqual(t, "upstream queries", s.Upstream.Queries(), 0)
	resolve(t, s, "elsewhere.test", "192.0.2.1")
}

func manualPages(t *testing.T) []string {
	t.Helper()
	pages := []string{"README.md", "plugin/README.md"}
	must(t, fs.WalkDir(os.DirFS(testenv.Root(t)), "docs", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".md") {
			pages = append(pages, path)
		}
		return err
	}))
	return pages
}

func repositoryFile(t *testing.T, path string) string {
	t.Helper()
	content, err := fs.ReadFile(os.DirFS(testenv.Root(t)), path)
	must(t, err)
	return string(content)
}
