package test

import (
	"bufio"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

var fromBrowser = map[string]string{"Accept": "text/html,*/*"}

func TestPageNamesThePortalsAndAllowsNoInlineScript(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"portal <s>&x other.test")
	page := wantStatus(t, s, rig.Request{Path: "/"}, http.StatusOK)
	wantText(t, page.Body, ">video.test<", ">&lt;s&gt;&amp;x<")
	wantText(t, page.Header.Get("Content-Security-Policy"), "default-src 'none'; script-src 'self';", "frame-ancestors 'none'")
	wantEqual(t, "iplist's API", wantStatus(t, s, rig.Request{Path: "/?format=text&data=domains&site=video.test", Header: fromBrowser}, http.StatusOK).Body, "video.test")

	etag := wantStatus(t, s, rig.Request{Path: "/page/app.js"}, http.StatusOK).Header.Get("ETag")
	wantStatus(t, s, rig.Request{Path: "/page/app.js", Header: map[string]string{"If-None-Match": etag}}, http.StatusNotModified)
}

func TestPageGivesNoDataWithoutTheToken(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"http {$HTTP_ADDR} {\ntoken "+readSecret+"\nallow 127.0.0.1\n}")
	const list = "?format=text&data=domains"
	for path, status := range map[string]int{
		"/": 401, "/" + list: 401, "/page/app.js" + list: 200, "/page/other" + list: 401, "/api/v1/sets": 401, "/api/v1/formats": 401,
		"/api/v1/events": 401, "/api/v1/preview/all/text?data=domains": 401, forgetPath: 401,
	} {
		if strings.Contains(wantStatus(t, s, rig.Request{Path: path, Header: fromBrowser}, status).Body, "video.test") {
			t.Errorf("%s names a portal", path)
		}
		wantStatus(t, s, rig.Request{Path: path, Header: fromBrowser, From: "127.0.0.2"}, http.StatusForbidden)
	}
	for _, request := range []rig.Request{{Path: "/", Header: fromBrowser}, {Path: "/api/v1/status", Header: map[string]string{"X-Requested-With": "fetch"}}} {
		wantEqual(t, "challenge", s.Do(request).Header.Values("WWW-Authenticate"), []string{`Bearer realm="portalset"`})
	}
}

func TestPageOfAnotherSiteCannotWrite(t *testing.T) {
	t.Parallel()
	s := serve(t, video+withAdmin)
	resolve(t, s, "video.test", "203.0.113.5")
	for name, value := range map[string]string{"Sec-Fetch-Site": "cross-site", "Origin": "http://other.test"} {
		header := bearer(adminSecret)
		header[name] = value
		wantStatus(t, s, rig.Request{Method: http.MethodDelete, Path: forgetPath, Header: header}, http.StatusForbidden)
	}
	wantList(t, s, "all", "203.0.113.5/32")
}

func TestPreviewDescribesTheListThatIsServed(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"set office 10.0.0.0/24")
	resolve(t, s, "video.test", "203.0.113.4", "203.0.113.7", "2001:db8::1")
	type covered struct{ IPv4, IPv6 string }
	type preview struct {
		Entries, Bytes int
		Covered        covered
		Head           string
	}
	for path, want := range map[string]preview{
		"all/text?limit=2":      {Entries: 2, Covered: covered{"4", "1"}},
		"all/nft?set=office":    {Entries: 4, Covered: covered{"258", "1"}},
		"all/text?data=ip4":     {Entries: 2, Covered: covered{"2", "0"}},
		"all/text?data=domains": {Entries: 1, Covered: covered{"0", "0"}},
		"office/srs":            {Entries: 1, Covered: covered{"256", "0"}},
	} {
		body := s.Get("/lists/" + path)
		if want.Bytes = len(body); path != "office/srs" {
			want.Head = body
		}
		wantEqual(t, path, decode[preview](t, s.Get("/api/v1/preview/"+path)), want)
	}
	for path, status := range map[string]int{"all/text?limit=1": 422, "all/text?limit=x": 400, "nobody/text": 404} {
		wantEqual(t, path, wantStatus(t, s, rig.Request{Path: "/api/v1/preview/" + path}, status).Body, s.Do(rig.Request{Path: "/lists/" + path}).Body)
	}
	wantEqual(t, "sets", s.Get("/api/v1/sets"), `{"sets":[{"name":"office","prefixes":{"ipv4":1,"ipv6":0}}]}`+"\n")
}

func TestRecentAddressesAreTheHundredLastSeen(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	var want []string
	for i := range 250 {
		want = append(want, fmt.Sprint("203.0.113.", i%249))
		resolve(t, s, "video.test", want[i])
	}
	var got []string
	for _, seen := range decode[struct{ Addresses []struct{ Address string } }](t, s.Get(forgetPath)).Addresses {
		got = append(got, seen.Address)
	}
	slices.Reverse(want)
	wantEntries(t, "recent addresses", got, want[:100])
	wantStatus(t, s, rig.Request{Path: "/api/v1/portals/nobody/addresses"}, http.StatusNotFound)
}

func TestEventsLeaveOutBystandersAndEndWithTheirToken(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"bystanders")
	response, err := (&http.Client{Timeout: rig.Patience}).Get("http://" + s.HTTPAddr + "/api/v1/events")
	must(t, err)
	defer response.Body.Close()
	resolve(t, s, "other.test", "192.0.2.1")
	resolve(t, s, "www.video.test", "203.0.113.5")
	lines := bufio.NewScanner(response.Body)
	for lines.Scan() && !strings.Contains(lines.Text(), `"address"`) {
	}
	wantText(t, lines.Text(), `data: {"count":1,"addresses":[{"portal":"video.test","address":"203.0.113.5","name":"www.video.test","time":"`)

	s.Reload(rig.BySignal, rig.Corefile(video+withTokens))
	for lines.Scan() {
	}
	must(t, lines.Err())
}

func TestLearnedAddressesAreTheHundredNewestOfAllPortals(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"portal music.test\nbystanders")
	var want []string
	for i := range 250 {
		want = append(want, fmt.Sprint("203.0.113.", i))
		resolve(t, s, []string{"video.test", "music.test", "music.test"}[i%3], want[i])
	}
	resolve(t, s, "video.test", want[0]) // seen again, but not new
	resolve(t, s, "other.test", "192.0.2.1")
	var got []string
	for _, learned := range decode[struct{ Addresses []struct{ Address string } }](t, s.Get("/api/v1/learned")).Addresses {
		got = append(got, learned.Address)
	}
	slices.Reverse(want)
	wantEntries(t, "learned addresses", got, want[:100])
}

func TestStatusSaysWhereDNSListens(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	wantEntries(t, "listeners", decode[struct{ Listeners []string }](t, s.Get("/api/v1/status")).Listeners, []string{s.DNSAddr})
}
