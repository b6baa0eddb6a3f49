package test

import (
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

const twoSets = "ipset=/video.test/vpn\nipset=/bank.test/192.0.2.1/direct\n"

func picking(from string) string {
	return fmt.Sprintf("portal far {\nfrom %[1]s {\npick VPN\n}\n}\nset near {\nfrom %[1]s {\npick direct\n}\n}\n", from)
}

func TestPortalsAndSetsPickTheirPartsOfOneFile(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, picking("sets.conf"), map[string]string{"sets.conf": twoSets})
	wantList(t, s, "far?data=domains", "video.test")
	wantList(t, s, "near", "192.0.2.1/32")
	wantEqual(t, "export", outputOf(t, s, "export", "-from", "sets.conf", "-pick", "direct", "-data", "domains"), "bank.test\n")
	wantCommandError(t, s, `no part "tor" to pick; the list has "direct", "vpn"`, "export", "-from", "sets.conf", "-pick", "tor")
	wantCommandError(t, s, "needs -from", "export", "-pick", "vpn")

	s.WriteFile("sets.conf", "ipset=/chat.test/vpn\n")
	awaitList(t, s, "far?data=domains", "chat.test")
	awaitSourceFault(t, s, "no part")
	wantList(t, s, "near", "192.0.2.1/32")
}

func TestAURLIsDownloadedOnceForAllItsPicks(t *testing.T) {
	t.Parallel()
	var requests atomic.Int64
	web := newSite(t, func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		fmt.Fprint(w, twoSets)
	})
	s := serve(t, picking(web.URL))
	wantList(t, s, "far?data=domains", "video.test")
	wantList(t, s, "near", "192.0.2.1/32")
	wantEqual(t, "requests", requests.Load(), 1)

	// The stored copy is whole, so it serves another pick too.
	web.Close()
	s.Reload(rig.BySignal, rig.Corefile("portal far {\nfrom "+web.URL+" {\npick direct\n}\n}"))
	wantList(t, s, "far?data=domains", "bank.test")
}
