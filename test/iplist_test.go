package test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

type iplistCase struct {
	Query, Body, Compare string
	Status               int
	ContentType          string `json:"content_type"`
	Disposition          string `json:"content_disposition"`
}

func TestIplistsGoldenRequestsGetItsAnswers(t *testing.T) {
	t.Parallel()
	golden := func(name string) string {
		content, err := os.ReadFile(filepath.Join(testenv.Shared(t, "iplist/golden/http"), name))
		must(t, err)
		return string(content)
	}
	cases := decode[[]iplistCase](t, golden("cases.json"))
	wantEqual(t, "golden cases", len(cases), 79)
	s := serve(t, "catalog "+strconv.Quote(testenv.Shared(t, "iplist/golden/catalog")))
	for _, c := range cases {
		got, want := wantStatus(t, s, rig.Request{Path: "/?" + c.Query}, c.Status), golden(c.Body)
		if strings.Contains(c.Query, "append=timeout") { // iplist's script cannot be imported twice
			want = strings.ReplaceAll(want, " dynamic=no", "")
		}
		wantEqual(t, c.Query+": type", got.Header.Get("Content-Type"), c.ContentType)
		wantEqual(t, c.Query+": disposition", got.Header.Get("Content-Disposition"), c.Disposition)
		wantEqual(t, c.Query+": length", got.Header.Get("Content-Length"), strconv.Itoa(len(got.Body)))
		if c.Compare == "bytes" {
			wantEqual(t, c.Query, got.Body, want)
			continue
		}
		ours, theirs := c.rows(t, got.Body), c.rows(t, want)
		wantEntries(t, c.Query+": rows that iplist lacks", rowsOnlyIn(ours, theirs), nil)
		wantEntries(t, c.Query+": rows that we lack", rowsOnlyIn(theirs, ours), nil)
	}
}

var ipv6Text = regexp.MustCompile(`[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:]*`)

// rows returns the parts of a body whose order and IPv6 spelling do not count, sorted.
func (c iplistCase) rows(t *testing.T, body string) (rows []string) {
	body = ipv6Text.ReplaceAllStringFunc(body, func(text string) string {
		if addr, err := netip.ParseAddr(text); err == nil {
			return addr.String()
		}
		return text
	})
	if c.ContentType == "application/json" {
		return slices.Sorted(slices.Values(jsonRows(t, "", decode[any](t, body))))
	}
	separator := "\n"
	if strings.HasPrefix(c.Query, "format=comma") {
		separator = ", "
	}
	for row := range strings.SplitSeq(body, separator) {
		if !strings.HasPrefix(row, "; ") {
			rows = append(rows, strings.TrimRight(row, ",;"))
		}
	}
	slices.Sort(rows)
	return rows
}

// jsonRows gives each container, and each item of an array, a row with its path.
func jsonRows(t *testing.T, path string, value any) []string {
	rows := []string{fmt.Sprintf("%s %T", path, value)}
	switch value := value.(type) {
	case map[string]any:
		for key, member := range value {
			rows = append(rows, jsonRows(t, path+"."+key, member)...)
		}
	case []any:
		for _, item := range value {
			text, err := json.Marshal(item)
			must(t, err)
			rows = append(rows, path+" "+string(text))
		}
	default:
		rows = append(rows, fmt.Sprint(path, " ", value))
	}
	return rows
}

func rowsOnlyIn(rows, sortedOthers []string) []string {
	return slices.DeleteFunc(slices.Clone(rows), func(row string) bool {
		_, found := slices.BinarySearch(sortedOthers, row)
		return found
	})
}

// wantBodies takes the body of each path.
func wantBodies(t *testing.T, s *rig.Server, bodies map[string]string) {
	t.Helper()
	for path, want := range bodies {
		wantEqual(t, path, s.Get(path), want)
	}
}

// wantRefusals expects that status, with one plain sentence, for each path.
func wantRefusals(t *testing.T, s *rig.Server, status int, paths ...string) {
	t.Helper()
	for _, path := range paths {
		response := wantStatus(t, s, rig.Request{Path: path}, status)
		wantText(t, response.Header.Get("Content-Type"), "text/plain")
		if strings.Count(response.Body, "\n") != 1 || !strings.HasSuffix(response.Body, ".\n") {
			t.Errorf("%.100s: want one sentence, got %.200q", path, response.Body)
		}
	}
}

func TestIplistsErrorsAreNeverA200(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog config", smallCatalog)
	for _, format := range strings.Fields("text comma ipset nfset clashx kvas bat wildcard amnezia mikrotik pac switchy custom") {
		wantRefusals(t, s, http.StatusBadRequest, "/?template=x&format="+format, "/?template=x&data=cidr5&format="+format)
	}
	wantRefusals(t, s, http.StatusBadRequest,
		"/?format=json&data=cidr5", "/?format=text&data=group", "/?format=nope&data=cidr4", "/?format=",
		"/?format=bat&data=domains", "/?format=bat&data=ip6", "/?format=bat&data=cidr6", "/lists/all/bat?data=cidr",
		"/?format=wildcard&data=cidr4", "/?format=switchy&data=ip4", "/?format=pac&data=ip4", "/?format=pac&data=cidr6",
		"/?format=custom&data=cidr4", "/?format=custom&data=cidr4&template=", "/lists/all/custom",
		"/?format=text&data=cidr4&exclude[cidr4]=9.9.0.0/33")
	wantRefusals(t, s, http.StatusNotFound,
		"/?format=mikrotik&data=cidr4&site=vidoe", "/?format=json&group=meida", "/?format=text&data=cidr4&site=a%0Ab")
}

func TestIplistsQueryIsReadAsIplistReadsIt(t *testing.T) {
	t.Parallel()
	wantBodies(t, serveWithFiles(t, "catalog config\nset office 10.1.0.0/16", smallCatalog), map[string]string{
		"/?format=custom&data=domains&group=talk&template=a;{data}%":      "a;chat.test%",
		"/?format=comma&format=text&data=cidr4&data=ip4&group=talk&other": "11.0.0.0/24, 203.0.113.16/28",
		"/?format=text&data=domains&site=&group=talk":                     "chat.test",
		"/?format=text&data=domains&group=talk&exclude[site]=chat.test":   "",
		"/any/path?format=text&data=domains&group=talk":                   "chat.test",
		"/?format=json&group=talk&exclude[group]=talk":                    "[]",
		"/?format=comma&data=cidr4&set=office":                            "10.1.0.0/16",
		"/?format=comma&data=cidr4&set=office&group=talk":                 "10.1.0.0/16, 11.0.0.0/24, 203.0.113.16/28",
	})
}

func TestIplistsFormatsServeNamedListsAndSets(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog config\nset office 10.1.0.0/16\nportal exact {\ndomains full:a.test a.test.br\n}", smallCatalog)
	wantBodies(t, s, map[string]string{
		"/lists/video.test/comma":           "203.0.113.0/25, 2001:db8:1::/48\n",
		"/lists/video.test/bat":             "route add 203.0.113.0 mask 255.255.255.128 0.0.0.0\n",
		"/lists/video.test/kvas":            "kvas add 203.0.113.0/25\nkvas add 2001:db8:1::/48\n",
		"/lists/video.test/clashx":          "IP-CIDR,203.0.113.0/25\nIP-CIDR6,2001:db8:1::/48\n",
		"/lists/video.test/wildcard":        "cdn.test\nvideo.test\n",
		"/lists/chat.test/ipset":            "ipset=/chat.test/vpn_domains\n",
		"/lists/chat.test/nfset":            "nftset=/chat.test/4#inet#fw4#vpn_domains\n",
		"/lists/video.test/nfset?data=cidr": "nftset=/203.0.113.0/25/4#inet#fw4#vpn_cidr4\nnftset=/2001:db8:1::/48/6#inet#fw4#vpn_cidr6\n",
		"/lists/exact/clashx?data=domains":  "DOMAIN,a.test\nDOMAIN-SUFFIX,a.test.br\n",
		"/lists/exact/mikrotik":             "",
		"/lists/exact/amnezia":              "[]\n",

		"/lists/office/mikrotik?template=lan":         mikrotikScript("/ip", "lan", "10.1.0.0/16 comment=office;"),
		"/lists/office/custom?template={site}+{mask}": "office 255.255.0.0\n",

		"/lists/video.test/custom?data=ip4&template={shortdata}+{shortmask}": "{shortdata} 32\n",
	})
	wantText(t, s.Get("/lists/exact/switchy"), "; URL: http://"+s.HTTPAddr+"/?", "[Wildcard]\n*a.test.br/*\n*a.test/*\n\n#END\n")
}

func TestWildcardComesInBlocksOf300(t *testing.T) {
	t.Parallel()
	var names []string
	for i := range 600 {
		names = append(names, fmt.Sprintf("n%03d.test", i))
	}
	wantBodies(t, serve(t, "portal many www."+strings.Join(names, " www.")), map[string]string{
		"/?format=wildcard&data=domains": strings.Join(names[:300], "\n") + "\n\n\n\n\n\n" + strings.Join(names[300:], "\n"),
	})
}

// mikrotikScript returns one block; each line is what follows "address=".
func mikrotikScript(menu, list string, lines ...string) string {
	script := menu + ` firewall address-list remove [find list="` + list + "\" dynamic=no];\n:delay 5s\n\n" + menu + " firewall address-list\n"
	for _, line := range lines {
		script += "add list=" + list + " address=" + line + "\n"
	}
	return script + "\n"
}
