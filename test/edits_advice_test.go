package test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

// linesFor returns what the edits' Corefile text says to add to an existing block.
func linesFor(t *testing.T, text, head string) string {
	t.Helper()
	found := regexp.MustCompile("(?m)^# Add .*`" + head + "`.*\n((?:#     .*\n)+)").FindStringSubmatch(text)
	if found == nil {
		t.Fatalf("nothing is added to %s in:\n%s", head, text)
	}
	return strings.ReplaceAll(found[1], "#", "")
}

func editByCommand(s *rig.Server, words ...string) (output string, code int) {
	s.Env = append(s.Env, "PORTALSET_TOKEN="+adminSecret)
	result := s.Run(append([]string{"edit", "-server", s.HTTPAddr}, words...)...)
	return result.Output, result.Code
}

func TestCorefileTextCanBePastedAndSaysWhichEditsMustStay(t *testing.T) {
	t.Parallel()
	const options = withAdmin + "portal a.test {\ngroup g\n}\nportal b.test\nlist grouped {\ngroup g\n}\nlist two {\nportal a.test b.test\n}\nlist one {\nportal b.test\n}\n"
	s := serve(t, options)
	makeEdits(t, s, "DELETE lists/grouped/members/a.test", "DELETE lists/two/members/a.test", "DELETE lists/one/members/b.test", "PUT portals/b.test/domains/cdn.test")
	text := adminJSON[editsShown](t, s, "GET edits").Corefile
	wantText(t, text, "`list grouped` must stay", "`list one` must stay", "`list two`, delete a.test from `portal`")
	s.Reload(rig.BySignal, rig.Corefile(options+text))
	wantList(t, serve(t, "portal b.test {\n"+linesFor(t, text, "portal b.test")+"}"), "b.test?data=domains", "b.test", "cdn.test")
}

func TestADamagedEditsFileIsNamedUntilItIsPutBack(t *testing.T) {
	t.Parallel()
	const cut = `{"format": 1, "edits": [{"kind": "portal", "target": "shop.test"}`
	s := serveWithFiles(t, editable, map[string]string{editsFile: cut})
	awaitFault(t, s, "edits", editsFile+".damaged-")
	s.Kill()
	s.Start()
	wantText(t, awaitFault(t, s, "edits", editsFile+".damaged-").Cure, "move it back", "delete it")
	wantText(t, s.Get("/api/v1/status"), editsFile+".damaged-")
	listed, _ := editByCommand(s, "list")
	wantText(t, listed, editsFile+".damaged-")

	aside, err := filepath.Glob(s.Path(editsFile + ".damaged-*"))
	must(t, err)
	s.WriteFile(filepath.Base(aside[0]), cut+"]}")
	must(t, os.Rename(aside[0], s.Path(editsFile)))
	s.Reload(rig.BySignal, rig.Corefile(editable))
	wantEdits(t, s, "portal shop.test")
	wantText(t, s.Get("/api/v1/status"), `"damaged":[]`)
	wantText(t, s.Do(asAdmin("GET edits")).Body, `"made":null`)
}

func TestARequestForATimeLeavesALastingEditAlone(t *testing.T) {
	t.Parallel()
	s := serve(t, editable)
	for _, line := range []string{"PUT lists/tunnel/members/bank.test", "DELETE lists/tunnel/members/video.test", "PUT portals/shop.test", "PUT portals/bank.test/pause"} {
		lasting := makeEdits(t, s, line)
		outcome := adminJSON[editOutcome](t, s, line+"?for=3s")
		wantEqual(t, "changed by "+line, outcome.Changed, false)
		wantEqual(t, "the edit", *outcome.Edit, *lasting)
	}
}

func TestAnEditThatTakesMuchOfTheInternetDrawsAWarning(t *testing.T) {
	t.Parallel()
	s := serve(t, editable)
	for words, warns := range map[string]bool{
		"portal co.uk": true, "domain bank.test com": true, "domain bank.test github.io": true, "zone bank.test 0.0.0.0/0": true, "zone video.test 2000::/3": true,
		"portal bbc.co.uk": false, "domain bank.test full:org.uk": false, "domain bank.test lan": false, "entry office 17.0.0.0/8": false,
	} {
		output, code := editByCommand(s, strings.Fields("add "+words)...)
		wantEqual(t, "the exit status after "+output, code, 0)
		wantEqual(t, "a warning in "+output, strings.Contains(output, "warning: "), warns)
	}
	wantText(t, s.Get("/api/v1/edits/warning?kind=portal&target=org.uk"), "public suffix")
}

func TestUndoGoesOnPastAnEditThatWentWithAnother(t *testing.T) {
	t.Parallel()
	s := serve(t, editable)
	words := []string{"undo"}
	for _, line := range []string{"PUT portals/shop.test", "PUT lists/tunnel/members/shop.test", "PUT portals/bank.test/pause"} {
		words = append(words, makeEdits(t, s, line).ID)
	}
	output, code := editByCommand(s, words...)
	wantEqual(t, "the exit status after "+output, code, 0)
	wantEdits(t, s)
	_, code = editByCommand(s, "undo", "nosuch")
	wantEqual(t, "the exit status for an unknown edit", code, 1)
}

func TestRunningRecordingsAreListedForTheAdmin(t *testing.T) {
	t.Parallel()
	s := serve(t, editable)
	id, _ := startRecording(t, s, "client=192.0.2.7")
	wantText(t, s.Do(asAdmin("GET recordings")).Body, id, "192.0.2.7")
	wantStatus(t, s, rig.Request{Path: "/api/v1/recordings"}, http.StatusUnauthorized)
}

func TestDoctorReportsAFailedReloadUntilOneSucceeds(t *testing.T) {
	t.Parallel()
	s := serve(t, editable)
	for corefile, cause := range map[string]string{
		rig.Corefile(editable + "set office"):  "already taken",
		rig.Corefile(editable, "nosuchplugin"): "DNS would end.\"",
	} {
		ok, _ := s.TryReload(rig.BySignal, corefile)
		wantEqual(t, "the reload worked", ok, false)
		f := awaitFault(t, s, "reload", "last reload failed")
		wantText(t, f.Cure, "portalset check")
		wantEqual(t, "the error is shown without the admin token", strings.Contains(f.Detail, "The error was"), false)
		wantText(t, s.Do(asAdmin("GET doctor")).Body, cause)
		s.Reload(rig.BySignal, rig.Corefile(editable))
		wantEqual(t, "it is still reported", strings.Contains(s.Get("/api/v1/doctor"), "last reload"), false)
	}
	s.WriteFile("Corefile", ". {\nportalset {\n")
	awaitFault(t, s, "reload", "cannot be read")
	must(t, os.Remove(s.Path("Corefile")))
	awaitFault(t, s, "reload", "cannot be read")
	s.Stop()
	wantText(t, s.Run("doctor", "-server", s.HTTPAddr).Output, "cure: If the server is stopped")
}

func TestDoctorWaitsForAFirstDownload(t *testing.T) {
	t.Parallel()
	answer := make(chan struct{})
	slow := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-answer:
		case <-r.Context().Done():
		}
		http.NotFound(w, r)
	}))
	t.Cleanup(slow.Close)
	s := serve(t, "catalog "+slow.URL+"/catalog.tar.gz\nlist tunnel {\nportal video.test\n}\nfile tunnel text list.txt")
	awaitFault(t, s, "sources", "not checked yet", "still running")
	for _, f := range faultsOf(examine(t, s)) {
		wantEqual(t, "a fault: "+f.Detail, f.Checked && f.Check != "lasting-files", false)
	}
	close(answer)
	wantEqual(t, "a failed download is a fault", awaitFault(t, s, "sources", "404").Checked, true)
}
