package test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const usePools = "pools ippool.conf\n"

func servePools(t *testing.T, conf, options string, plugins ...string) *rig.Server {
	t.Helper()
	return rig.Start(t, rig.Config{Corefile: rig.Corefile(usePools+options, plugins...), Files: map[string]string{"ippool.conf": conf}})
}

// wantMatches expects the set to hold each address, but none behind a "!".
func wantMatches(t *testing.T, s *rig.Server, set, addresses string) {
	t.Helper()
	for address := range strings.FieldsSeq(addresses) {
		address, outside := strings.CutPrefix(address, "!")
		var found struct{ Sets []string }
		s.GetJSON("/api/v1/explain?q="+address, &found)
		wantEqual(t, address+" is in "+set, slices.Contains(found.Sets, set), !outside)
	}
}

// pageBlock returns the first code block of docs/PAGE.md that holds the text.
func pageBlock(t *testing.T, page, text string) string {
	t.Helper()
	for i, part := range strings.Split(repositoryFile(t, "docs/"+page+".md"), "```") {
		if _, block, _ := strings.Cut(part, "\n"); i%2 == 1 && strings.Contains(block, text) {
			return block
		}
	}
	t.Fatalf("the page %s has no block with %q", page, text)
	return ""
}

// pageExample returns a page's Corefile that holds the text, made to fit the rig.
func pageExample(t *testing.T, page, text string) string {
	t.Helper()
	return onLoopback(pageBlock(t, page, text))
}

func TestThePoolsPageGivesItsList(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, rig.Config{
		Corefile: pageExample(t, "reference/sets", "list office"), Files: map[string]string{"ippool.conf": pageBlock(t, "reference/sets", "# ippool.conf")},
	})
	wantList(t, s, "office", "10.8.0.0/23", "10.8.3.7/32", "192.168.1.20/32", "192.168.1.21/32")
}

func TestOurIppoolOutputReadsBackAsTheSameSet(t *testing.T) {
	t.Parallel()
	from := serve(t, routerSets+"catalog "+strconv.Quote(testenv.Shared(t, "iplist/corpus")))
	lists, conf := []string{"all", "telegram.org", "nothing.test", "everything", "odd"}, ""
	for i, list := range lists {
		conf += from.Get(fmt.Sprintf("/lists/%s/ippool?name=copy%d", list, i))
	}
	s := servePools(t, conf, "")
	for i, list := range lists {
		want := from.List(list)
		wantEqual(t, list+" is empty", len(want) == 0, list == "nothing.test")
		wantList(t, s, fmt.Sprint("copy", i), want...)
	}
}

func TestAPoolFollowsTheFilesThatItNames(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "pools ipf/ippool.conf", map[string]string{
		"ipf/ippool.conf": `pool (name p;) { file://nets; whois file "owner"; };`,
		"ipf/nets":        "192.0.2.1", "ipf/owner": "NetRange: 198.51.100.0 - 198.51.100.255",
	})
	wantList(t, s, "p", "192.0.2.1/32", "198.51.100.0/24")
	s.WriteFile("ipf/nets", "192.0.2.2")
	s.WriteFile("ipf/owner", "inetnum: 203.0.113.0 - 203.0.113.255")
	awaitList(t, s, "p", "192.0.2.2/32", "203.0.113.0/24")

	s.WriteFile("ipf/ippool.conf", `pool (name p;) { file://later; };`)
	awaitSource(t, s, "ipf/ippool.conf", 0)
	wantList(t, s, "p", "192.0.2.2/32", "203.0.113.0/24")
	s.WriteFile("ipf/later", "192.0.2.3")
	awaitList(t, s, "p", "192.0.2.3/32")
	awaitSource(t, s, "ipf/ippool.conf", 1)
}

func TestAPoolTakesAListFromAURL(t *testing.T) {
	t.Parallel()
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "192.0.2.0/24") }))
	defer site.Close()
	s := servePools(t, "pool (name p;) {;};", "")
	s.WriteFile("ippool.conf", fmt.Sprintf("pool (name p;) { %q; !192.0.2.0/25; };", site.URL+"/nets"))
	awaitSource(t, s, site.URL+"/nets", 1)
	awaitList(t, s, "p", "192.0.2.128/25")
}

func TestAPoolsFileThatTurnsBadKeepsItsCopyAndHoldsUpNothing(t *testing.T) {
	t.Parallel()
	const used, proxies = "pool (name used;) { 192.0.2.%d; };\n", "pool nat/dstlist (name proxies;) { 10.0.0.1; };\n"
	s := serveWithFiles(t, usePools+"pools other.conf\n"+redirectedVideo+setFromFile+"\nlist l {\nset used\n}", map[string]string{
		"ippool.conf": fmt.Sprintf(used, 0) + proxies, "other.conf": "pool (name other;) {;};", "lists/s.txt": "",
	})
	changed := fmt.Sprintf(used, 99)
	for i, bad := range []struct{ conf, cause string }{
		{changed + proxies + "pool (name x;) { 192.0.2.1 };", `ippool.conf:3:28: expected ";", found "}"`},
		{changed + proxies + "pool (name video.test;) {;};", `ippool.conf:3:1: the name "video.test" is already taken by the portal at Corefile:`},
		{changed + proxies + "pool (name other;) {;};", `the name "other" is already taken`},
		{proxies, `no set is named "used"`},
		{changed, `no pools file has a dstlist named "proxies"`},
		{changed + "pool nat/dstlist (name proxies;) {;};", `the dstlist "proxies" at ippool.conf:2:1 has no hosts`},
	} {
		s.WriteFile("ippool.conf", bad.conf)
		awaitSource(t, s, "ippool.conf", 0)
		awaitWarning(t, s, bad.cause)
		host := fmt.Sprintf("198.51.100.%d/32", i)
		s.WriteFile("lists/s.txt", host)
		s.WriteFile("other.conf", "pool (name other;) {"+host+";};")
		awaitList(t, s, "s", host)
		awaitList(t, s, "other", host)
		awaitSource(t, s, "other.conf", 1)
		awaitSource(t, s, "ippool.conf", 0)
		wantList(t, s, "l", fmt.Sprintf("192.0.2.%d/32", i))
		wantAnswer(t, s.Ask("video.test", dns.TypeA), "10.0.0.1")

		s.WriteFile("ippool.conf", fmt.Sprintf(used, i+1)+proxies)
		awaitList(t, s, "l", fmt.Sprintf("192.0.2.%d/32", i+1))
		awaitSource(t, s, "ippool.conf", 1)
	}

	// A table that moves to another file is taken once the first has let it go.
	s.WriteFile("other.conf", changed)
	awaitSource(t, s, "other.conf", 0)
	s.WriteFile("ippool.conf", proxies)
	awaitList(t, s, "l", "192.0.2.99/32")
	awaitSource(t, s, "other.conf", 1)
}

func TestBadPoolsStopTheStart(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ conf, options, want string }{
		"syntax":      {"pool (name a;)\n  { 192.0.2.1 };", "", `Corefile:4: pools: ippool.conf:2:15: expected ";", found "}"`},
		"no file":     {"", "pools gone.conf", "Corefile:5: pools: gone.conf: no such file"},
		"clash":       {"pool (name a;) {;};", "set a", `ippool.conf:1:1: the name "a" is already taken by the set at Corefile:5`},
		"no dstlist":  {"pool (name proxies;) {;};", redirectedVideo, `Corefile:6: redirect: no pools file has a dstlist named "proxies"`},
		"no next hop": {"", "route all {\ndstlist gone\n}", `Corefile:6: dstlist: no pools file has a dstlist named "gone"`},
		"via as well": {"", "route all {\ndstlist a\nvia 192.0.2.1\n}", "Corefile:5: route: it takes via or dstlist, not both"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := rig.New(t, rig.Config{Corefile: rig.Corefile(usePools + c.options), Files: map[string]string{"ippool.conf": c.conf}})
			result := s.Run("check", "-conf", "Corefile")
			wantEqual(t, "exit status", result.Code, 1)
			wantText(t, result.Output, c.want)
			if name == "syntax" {
				wantNoStart(t, s, c.want)
			}
		})
	}
}

func sharedText(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile(testenv.Shared(t, name))
	must(t, err)
	return string(content)
}
