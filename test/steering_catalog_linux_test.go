package test

import (
	"net/http"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func TestARuleWorksWhileItsCatalogIsNotDownloadedYet(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, "steer video spare")
	s.Stop()

	web := newSite(t, http.NotFound)
	s.WriteFile("Corefile", rig.RouterCorefile(patientHold+rig.Exits+"poll 200ms\ncatalog "+web.URL+
		"\nportal own own.test\nlist video {\nportal own clips\n}\nsteer video spare"))
	s.Start()
	visit(t, n, n.Client, "own.test", other4, other6)
	wantWay(t, n.Client.Host, rig.BySpare, other4, other6)
	wantWay(t, n.Client.Host, rig.BySpare, video4, video6) // the kernel had these

	web.serve(textPage(zipOf(t, map[string]string{"config/video/clips.json": `{"domains": ["clips.test"]}`})))
	awaitList(t, s, "video?data=domains", "clips.test", "own.test")
	visit(t, n, n.Client, "clips.test", "198.51.100.7")
	wantWay(t, n.Client.Host, rig.BySpare, "198.51.100.7")
	n.Client.AwaitWay(video4, rig.ByISP)
}
