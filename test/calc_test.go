package test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func TestCalcExampleNeedsNoServer(t *testing.T) {
	t.Parallel()
	command, want, _ := strings.Cut(fencedBlock(t, "reference/commands.md", "console", 0), "\n")
	s := folderWith(t, nil)
	wantEqual(t, command, outputOf(t, s, strings.Fields(command)[2:]...), want)
	wantText(t, outputOf(t, s, "calc", "69.208.0.0", "-", "69.208.0.255", "-widest4", "25"), "69.208.0.0/24", "yes, wider than /25")
}

func TestCalcNamesThePortalsThatItWouldHit(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"portal near.test {\nzones 203.0.113.64/26\n}\nportal far.test {\nzones 198.51.100.0/24\n}")
	resolve(t, s, "video.test", "203.0.113.5")
	const want = `{"prefix":"203.0.113.0/24","first":"203.0.113.0","last":"203.0.113.255","size":"256",` +
		`"exact":["203.0.113.1/32","203.0.113.200/31"],"too_wide":false,"collateral":["near.test","video.test"]}` + "\n"
	const given = "203.0.113.1,203.0.113.200-203.0.113.201"
	wantEqual(t, "the route", s.Get("/api/v1/calc?q="+given), want)
	wantEqual(t, "the command", outputOf(t, s, "calc", "-json", "-server", s.HTTPAddr, given), want)
	wantText(t, outputOf(t, s, "calc", "-conf", "Corefile", given), "collateral  near.test\n")
	wantText(t, s.Get("/api/v1/calc?q=2001:db8::&q=2001:db8:1::&widest6=48"), `"size":"2417851639229258349412352"`, `"too_wide":true,"collateral":[]`)
}

func TestCalcSaysWhatIsWrong(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	for given, cause := range map[string]string{
		"10.0.0.0/255.0.255.0": "has holes", "10.0.0.9-10.0.0.1": "is reversed", "10.0.0.1,2001:db8::1": "mixed families", "": "at least one",
	} {
		wantText(t, wantStatus(t, s, rig.Request{Path: "/api/v1/calc?q=" + given}, http.StatusBadRequest).Body, cause)
		wantCommandError(t, s, cause, "calc", given)
	}
	wantText(t, wantStatus(t, s, rig.Request{Path: "/api/v1/calc?q=::1&widest4=33"}, http.StatusBadRequest).Body, "widest4", "0 to 32")
	wantStatus(t, s, rig.Request{Path: "/api/v1/calc"}, http.StatusBadRequest)
}
