package test

import (
	"os"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func awaitFile(t *testing.T, s *rig.Server, name, want string) {
	t.Helper()
	rig.Eventually(t, name+" to hold "+want, func() bool {
		text, err := os.ReadFile(s.Path(name))
		return err == nil && string(text) == want
	})
}

func TestAFileFollowsItsListAndIsMadeAgain(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"file all text out/all.txt\nfile all text?data=domains names.txt")
	awaitFile(t, s, "names.txt", "video.test\n")
	resolve(t, s, "video.test", "203.0.113.5")
	awaitFile(t, s, "out/all.txt", "203.0.113.5/32\n")
	must(t, os.RemoveAll(s.Path("out")))
	awaitFile(t, s, "out/all.txt", "203.0.113.5/32\n")

	s.Reload(rig.BySignal, rig.Corefile(video+"set s 192.0.2.1\nfile s text out/all.txt\nfile all text last.txt"))
	awaitFile(t, s, "out/all.txt", "192.0.2.1/32\n")
	awaitSink(t, s, "file:last.txt", "")
	resolve(t, s, "video.test", "203.0.113.6")
	s.Stop()
	wantEqual(t, "the file after a stop", s.ReadFile("last.txt"), "203.0.113.5/32\n203.0.113.6/32\n")
}

func TestAFileThatCannotBeWrittenIsReportedOnceAndCatchesUp(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, video+"file all text out/all.txt", map[string]string{"out": "in the way"})
	resolve(t, s, "video.test", "203.0.113.5")
	rig.Eventually(t, "three tries", func() bool { return s.Metric("sink_errors_total", "sink=file:out/all.txt") >= 3 })
	awaitSink(t, s, "file", "not a directory")
	awaitLogCount(t, s, "not a directory", 1)
	must(t, os.Remove(s.Path("out")))
	awaitFile(t, s, "out/all.txt", "203.0.113.5/32\n")
	awaitSink(t, s, "file", "")
	wantEqual(t, "sink_up", s.Metric("sink_up"), 1)
}

func TestAWrongSinkStopsTheStart(t *testing.T) {
	t.Parallel()
	for options, want := range map[string]string{
		"file nosuch text f":                      `Corefile:4: file: no list, portal or set is named "nosuch"`,
		"file all nosuch f":                       `Corefile:4: file: there is no format "nosuch"`,
		"file all text f\nfile all json f":        "Corefile:5: file: the file f is already taken on line 4",
		"nftables all inet6 t s":                  `Corefile:4: nftables: "inet6" is not a family`,
		"ipset all s s":                           `the set "s" of ipset is already taken`,
		"route all":                               "Corefile:4: route: it needs via or dev",
		"bgp all {\nas 1\n}":                      "Corefile:4: bgp: it needs as, router_id and a peer",
		"bgp all {\ncommunity 70000:1\n}":         `Corefile:5: community: "70000:1" is not a community`,
		"routeros all ftp://admin:hunter2@router": "Corefile:4: routeros: a URL must be valid",
		"file all text Corefile":                  "Corefile is one of the server's own files",
		"file all text portalset.db":              "portalset.db is one of the server's own files",
		"hold fast":                               `Corefile:4: hold: "fast" is not a duration`,
	} {
		s := rig.New(t, rig.Config{Corefile: rig.Corefile(options)})
		wantNoStart(t, s, want)
		wantText(t, s.Run("check").Output, want)
	}
}
