package test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/api/report"
	"github.com/portalset/portalset/test/rig"
)

const withAdminToken = "\nhttp {$HTTP_ADDR} {\nadmin_token " + adminSecret + "\n}\n"

func why(t *testing.T, s *rig.Server, q string, more ...string) report.Explanation {
	t.Helper()
	return decode[report.Explanation](t, s.Get("/api/v1/explain?q="+url.QueryEscape(q)+strings.Join(more, "")))
}

// wantWhy expects an outcome, the portal of its path, and these parts of its notes.
func wantWhy(t *testing.T, s *rig.Server, q string, outcome report.Outcome, portal string, notes ...string) {
	t.Helper()
	got := why(t, s, q)
	wantEqual(t, "the outcome of "+q, got.Outcome, outcome)
	wantEqual(t, "the portal of "+q, got.Path.Portal, portal)
	wantText(t, strings.Join(got.Notes, "\n"), notes...)
}

func TestExplainGivesAVerdictForWhatPeoplePaste(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	resolve(t, s, "www.video.test", "203.0.113.7", "2001:db8::10")
	for _, q := range []string{"https://www.video.test/watch?v=1", "www.video.test:443", "[2001:db8::10]", "203.0.113.7:443", "203.0.113.1 - 203.0.113.9"} {
		wantWhy(t, s, q, report.Routed, "video.test")
		wantText(t, s.Run("explain", "-server", s.HTTPAddr, q).Output, q+" is routed", "way: name www.video.test > portal video.test > list all")
	}
	wantWhy(t, s, "203.0.113.1-203.0.113.9", report.Routed, "video.test", "This is the way to 203.0.113.7")
	wantWhy(t, s, "203.0.113.1-203.0.113.6", report.NotRouted, "")
}

func TestExplainSaysWhoseNameItIsAndWhatIsNotKnown(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	wantWhy(t, s, "video.test", report.Unknown, "video.test", "when a client next asks")
	wantWhy(t, s, "shop.test", report.NotRouted, "", "was not looked up")

	s.Upstream.SetRecords("shop.test", "shop.test. 60 CNAME edge.video.test.", "edge.video.test. 60 A 203.0.113.1")
	s.Upstream.SetRecords("live.video.test", "live.video.test. 60 CNAME live.cdn.test.", "live.cdn.test. 60 A 203.0.113.2")
	s.Ask("Shop.test", dns.TypeA)
	s.Ask("live.video.test", dns.TypeA)
	wantWhy(t, s, "shop.test", report.Routed, "video.test", "led to edge.video.test")
	wantWhy(t, s, "live.cdn.test", report.Routed, "video.test", "live.video.test of the portal video.test points to this name")

	for i := range 10 {
		resolve(t, s, fmt.Sprintf("n%d.video.test", i), "203.0.113.3")
	}
	wantWhy(t, s, "n9.video.test", report.Unknown, "video.test", "more names than are kept")

	s.Reload(rig.BySignal, rig.Corefile("portal video.test {\nexcept edge.video.test\n}"))
	wantWhy(t, s, "shop.test", report.NotRouted, "")
}

func TestExplainDoesNotCallRoutedWhatNothingRoutes(t *testing.T) {
	t.Parallel()
	const lists = video + "set bank 198.51.100.0/24\nnever 203.0.113.9\nlist safe {\nportal video.test\nsubtract bank\n}\n"
	s := serve(t, lists)
	resolve(t, s, "video.test", "203.0.113.5", "203.0.113.9", "198.51.100.5")
	wantWhy(t, s, "198.51.100.1", report.NotRouted, "")
	wantEqual(t, "the released key", why(t, s, "198.51.100.1").Routed, true)
	wantWhy(t, s, "198.51.100.5", report.Routed, "video.test", "The list safe leaves out 198.51.100.5, by `subtract` (bank)")
	wantWhy(t, s, "203.0.113.9", report.NotRouted, "video.test", "The option `never` keeps 203.0.113.9 out")

	s.Reload(rig.BySignal, rig.Corefile(lists+"file safe text Corefile/list.txt"))
	wantWhy(t, s, "203.0.113.5", report.NotRouted, "video.test", "should have it, but is down")
}

func TestExplainSaysThatAPortalIsPaused(t *testing.T) {
	t.Parallel()
	s := serve(t, video+withAdminToken)
	resolve(t, s, "video.test", "203.0.113.5")
	wantStatus(t, s, rig.Request{Method: http.MethodPut, Path: "/api/v1/portals/video.test/pause", Header: bearer(adminSecret)}, http.StatusOK)
	wantWhy(t, s, "video.test", report.NotRouted, "video.test", "The portal video.test is paused")
}

func TestExplainPutsFirstThePortalThatSawTheAddress(t *testing.T) {
	t.Parallel()
	var portals string
	for i := range 7 {
		portals += fmt.Sprintf("portal p%d.test {\nzones 203.0.113.0/%d\n}\n", i, 24+i%2)
	}
	s := serve(t, portals)
	resolve(t, s, "p4.test", "203.0.113.5")
	got := why(t, s, "203.0.113.5")
	wantEqual(t, "portals", len(got.Portals), 7)
	wantEqual(t, "the first two", got.Portals[0].Name+" "+got.Portals[1].Name, "p4.test p1.test")
	wantEqual(t, "the path", got.Path.Name+" "+got.Path.Portal, "p4.test p4.test")
}
