package test

import (
	"fmt"
	"net/http"
	"os"
	"syscall"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func TestWhatIsLearnedInTheLameDuckTimeIsSaved(t *testing.T) {
	t.Parallel()
	s := serve(t, video, "health "+rig.FreeAddr(t)+" {\nlameduck 5s\n}")
	s.Signal(syscall.SIGTERM)
	s.WaitLog("lameduck")
	resolve(t, s, "video.test", "203.0.113.5")
	s.Wait()
	s.Start()
	wantList(t, s, "all", "203.0.113.5/32")
}

func TestAStoreThatWasDeletedIsWrittenAgainAtTheStop(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	resolve(t, s, "video.test", "203.0.113.5")
	s.Stop()
	s.Start()
	must(t, os.Remove(s.Path("portalset.db")))
	resolve(t, s, "video.test", "203.0.113.5")
	s.Stop()
	s.Start()
	wantList(t, s, "all", "203.0.113.5/32")
}

func TestAMistypedListPathNeverGivesEveryPortal(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	for _, path := range []string{"/lists/video.test/", "/lists/nosuch/", "/api/v1/nosuch"} {
		wantStatus(t, s, rig.Request{Path: path + "?format=text&data=cidr4"}, http.StatusNotFound)
	}
}

func TestAnAddressWithManyNamesSurvivesAnExceptionOfTheFirst(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	for i := range 8 {
		resolve(t, s, fmt.Sprintf("n%d.ads.video.test", i), "203.0.113.7")
	}
	resolve(t, s, "www.video.test", "203.0.113.7")
	s.Reload(rig.BySignal, rig.Corefile("portal video.test {\nexcept ads.video.test\n}"))
	wantList(t, s, "all", "203.0.113.7/32")
}

func TestLikelySlipsDrawAWarning(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "portal youtube\nportal p {\nzones 203.0.113.5/2 10.1.0.0/16\n}\nset s {\nfrom names.txt\n}", map[string]string{"names.txt": "a.test"})
	for _, about := range []string{`"youtube" is in no catalog`, "means 192.0.0.0/2", "allow_private", "only addresses"} {
		awaitWarning(t, s, about)
	}
	wantStatus(t, s, rig.Request{Path: "/api/v1/explain?q=999.1.1.1"}, http.StatusBadRequest)
}
