package test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"go.yaml.in/yaml/v3"
	"go4.org/netipx"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// proxyLists stand beside the corpus. The portal "exact" has no addresses, and the sets no names.
const proxyLists = `
portal exact full:only.test wide.test full:deep.wide.test
set edges 0.0.0.0/1 255.255.255.255 2002::/16 ffff::/16
`

// proxyCase is one list, and what the format text says that it holds.
type proxyCase struct {
	server     *rig.Server
	list, data string
	text       []string
}

func serveProxyCases(t *testing.T) (s *rig.Server, addresses, names []proxyCase) {
	t.Helper()
	s = serve(t, "catalog "+strconv.Quote(testenv.Shared(t, "iplist/corpus"))+proxyLists)
	load := func(list, data string, empty bool) proxyCase {
		c := proxyCase{server: s, list: list, data: data, text: s.List(list + "?data=" + data)}
		wantEqual(t, c.String()+" is empty", len(c.text) == 0, empty)
		return c
	}
	addresses = []proxyCase{
		load("all", "cidr", false), load("youtube.com", "cidr", false), load("edges", "cidr", false),
		load("youtube.com", "ip4", false), load("youtube.com", "ip6", false), load("exact", "cidr", true),
	}
	names = []proxyCase{
		load("all", "domains", false), load("youtube.com", "domains", false), load("exact", "domains", false), load("edges", "domains", true),
	}
	return s, addresses, names
}

func (c proxyCase) String() string { return c.list + "," + c.data }

func (c proxyCase) get(format string) string {
	return c.server.Get("/lists/" + c.list + "/" + format + "?data=" + c.data)
}

// rules returns the names, with "+." before each that covers its subdomains.
func (c proxyCase) rules() (rules []string) {
	for _, name := range c.text {
		if name != "only.test" && name != "deep.wide.test" {
			name = "+." + name
		}
		rules = append(rules, name)
	}
	return rules
}

// probes returns addresses or names at the edges of a few entries, and whether the list holds each.
func (c proxyCase) probes(t *testing.T) map[string]bool {
	t.Helper()
	const entries = 4
	probes, rules := map[string]bool{}, c.rules()
	var near []string
	for i := range min(entries, len(c.text)) {
		near = append(near, c.text[i*(len(c.text)-1)/max(1, min(entries, len(c.text))-1)])
	}
	if c.data == "domains" {
		for _, name := range append(near, "unlisted.test") {
			for _, probe := range []string{name, "www." + name, "not" + name} {
				probes[probe] = slices.ContainsFunc(rules, func(rule string) bool {
					return rule == probe || rule[0] == '+' && strings.HasSuffix("."+probe, rule[1:])
				})
			}
		}
		return probes
	}
	held := ipSet(t, c.text)
	for _, span := range ipSet(t, append(near, "192.0.2.1")).Ranges() {
		for _, addr := range []netip.Addr{span.From().Prev(), span.From(), span.To(), span.To().Next()} {
			if addr.IsValid() {
				probes[addr.String()] = held.Contains(addr)
			}
		}
	}
	return probes
}

func (c proxyCase) wantAddresses(t *testing.T, got []string) {
	t.Helper()
	ours, text := ipSet(t, got), ipSet(t, c.text)
	wantNone(t, "missing", without(t, text, ours))
	wantNone(t, "not in text", without(t, ours, text))
}

func eachProxyCase(t *testing.T, format string, cases []proxyCase, check func(*testing.T, proxyCase)) {
	for _, c := range cases {
		t.Run(format+","+c.String(), func(t *testing.T) {
			t.Parallel()
			check(t, c)
		})
	}
}

// saveForProxy writes a file into a new folder.
func saveForProxy(t *testing.T, name, content string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// proxyRecipe returns the first block of that language in a recipe.
func proxyRecipe(t *testing.T, page, language string) string {
	t.Helper()
	block := regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindStringSubmatch(repositoryFile(t, "docs/routers/"+page))
	if block == nil {
		t.Fatalf("%s has no %s block", page, language)
	}
	return block[1]
}

func TestProxyFormatsHoldWhatTextHolds(t *testing.T) {
	t.Parallel()
	s, addresses, names := serveProxyCases(t)
	eachProxyCase(t, "mihomo", slices.Concat(addresses, names), checkMihomo)
	eachProxyCase(t, "mrs", addresses, checkMRS)
	eachProxyCase(t, "mmdb", addresses, checkMMDB)
	eachProxyCase(t, "geoip", addresses, checkGeoIP)
	eachProxyCase(t, "geosite", names, checkGeoSite)
	t.Run("geoip has portals and groups", func(t *testing.T) { checkGeoIPOfIplist(t, s) })
	t.Run("a huge mmdb is refused", func(t *testing.T) {
		wantText(t, wantStatus(t, s, rig.Request{Path: "/lists/all/mmdb?data=ip6"}, http.StatusBadRequest).Body, "limit of 64 MiB")
	})
}

func checkMihomo(t *testing.T, c proxyCase) {
	body := c.get("mihomo")
	var provider struct{ Payload []string }
	must(t, yaml.Unmarshal([]byte(body), &provider))
	wantEqual(t, "lines", strings.Count(body, "\n"), 1+len(c.text))
	if c.data == "domains" {
		wantEntries(t, "payload", provider.Payload, c.rules())
		return
	}
	for _, entry := range provider.Payload {
		_, err := netip.ParsePrefix(entry)
		must(t, err)
	}
	c.wantAddresses(t, provider.Payload)
}

func checkMRS(t *testing.T, c proxyCase) {
	r, err := zstd.NewReader(strings.NewReader(c.get("mrs")))
	must(t, err)
	defer r.Close()
	var body bytes.Buffer
	_, err = body.ReadFrom(r)
	must(t, err)
	if len(c.text) == 0 {
		c.text = []string{"192.0.2.0/32"}
	}
	type header struct {
		Magic          [4]byte
		Behavior       byte
		Entries, Extra int64
		Version        byte
		Ranges         int64
	}
	var head header
	must(t, binary.Read(&body, binary.BigEndian, &head))
	want := ipSet(t, c.text).Ranges()
	wantEqual(t, "header", head, header{
		Magic: [4]byte{'M', 'R', 'S', 1}, Behavior: 1, Entries: int64(len(c.text)), Version: 1, Ranges: int64(len(want)),
	})
	var got []netipx.IPRange
	for span := range slices.Chunk(body.Bytes(), 32) {
		got = append(got, netipx.IPRangeFrom(netip.AddrFrom16([16]byte(span)).Unmap(), netip.AddrFrom16([16]byte(span[16:])).Unmap()))
	}
	if !slices.Equal(got, want) {
		t.Errorf("the %d ranges are not the %d of text", len(got), len(want))
	}
}

func TestMihomoRecipeAsksForWhatItDeclares(t *testing.T) {
	t.Parallel()
	s := serve(t, "portal tunnel video.test {\nzones 203.0.113.0/24\n}")
	var recipe struct {
		Providers map[string]struct{ Behavior, Format, URL string } `yaml:"rule-providers"`
	}
	must(t, yaml.Unmarshal([]byte(proxyRecipe(t, "mihomo.md", "yaml")), &recipe))
	wantEqual(t, "providers", len(recipe.Providers), 2)
	served := map[string]string{"ipcidr mrs": s.Get("/lists/tunnel/mrs"), "domain yaml": "payload:\n  - '+.video.test'\n"}
	for name, provider := range recipe.Providers {
		address, err := url.Parse(provider.URL)
		must(t, err)
		wantEqual(t, name, s.Get(address.RequestURI()), served[provider.Behavior+" "+provider.Format])
	}
}

func TestProxyFormatsAreTheSameAfterARestart(t *testing.T) {
	t.Parallel()
	s := serve(t, "portal a.test {\nzones 203.0.113.0/24 2001:db8::/32\n}\nportal b.test {\ngroup b\nzones 192.0.2.0/24\n}")
	const binaryType = "application/octet-stream"
	types := map[string]string{
		"singbox": "application/json", "mihomo": "text/plain",
		"srs": binaryType, "mrs": binaryType, "geoip": binaryType, "geosite": binaryType, "mmdb": binaryType,
	}
	etags := map[string]string{}
	for format, contentType := range types {
		header := wantStatus(t, s, rig.Request{Path: "/lists/all/" + format}, http.StatusOK).Header
		wantEqual(t, format+"'s type", header.Get("Content-Type"), contentType)
		etags[format] = header.Get("ETag")
	}
	s.Stop()
	s.Start()
	for format, etag := range etags {
		wantStatus(t, s, rig.Request{Path: "/lists/all/" + format, Header: map[string]string{"If-None-Match": etag}}, http.StatusNotModified)
	}
	for _, wrong := range []string{"mrs?data=domains", "mmdb?data=domains", "geoip?data=domains", "geosite?data=cidr"} {
		wantStatus(t, s, rig.Request{Path: "/lists/all/" + wrong}, http.StatusBadRequest)
	}
}

func TestOddNamesStayUsableInProxyRules(t *testing.T) {
	t.Parallel()
	s := serve(t, "portal video.test {\nzones 203.0.113.0/24\n}\nportal empty.test")
	for i, c := range []struct{ name, code string }{
		{name: "a\"b'$c;\n!d:e, f\xff", code: `a"b'$c;__d_e__f_`},
		{name: strings.Repeat("я", 300), code: strings.Repeat("я", 63)},
	} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			t.Parallel()
			query, upper := "?name="+url.QueryEscape(c.name), strings.ToUpper(c.code)
			wantEqual(t, "geoip", geoCodes(t, s.Get("/lists/empty.test/geoip"+query)), []string{upper})
			sites := s.Get("/lists/all/geosite" + query)
			wantEqual(t, "geosite", geoCodes(t, sites), []string{upper})
			wantV2RayMatches(t, sites, "domain", []string{c.code}, map[string]bool{"video.test": true, "other.test": false})
			wantMMDBMatches(t, s.Get("/lists/all/mmdb"+query), c.code, map[string]bool{"203.0.113.1": true})
		})
	}
	wantEqual(t, "geosite", geoCodes(t, s.Get("/lists/all/geosite?name=a@b")), []string{"A_B"})
	wantEqual(t, "geoip", geoCodes(t, s.Get("/lists/empty.test/geoip?name=a@b")), []string{"A@B"})
}
