package test

import (
	"archive/tar"
	"archive/zip"
	"fmt"
	"maps"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

// repository is laid out as the archive of one is, with other JSON beside the catalog.
var repository = map[string]string{
	"repo-main/config/video/video.json":   `{"domains": ["video.test"], "ip4": ["198.51.100.1"], "cidr4": ["192.0.2.0/24"]}`,
	"repo-main/config/chat/chat.json":     `{"domains": ["chat.test"]}`,
	"repo-main/config/chat/._chat.json":   "\x00",
	"repo-main/frontend/package.json":     `{"name": "page"}`,
	"repo-main/test/data/one/broken.json": `{"domains": [`,
	"../../outside/escaped.txt":           "never written",
}

func changed(files map[string]string, name, content string) map[string]string {
	files = maps.Clone(files)
	files[name] = content
	return files
}

func tarGzipOf(t *testing.T, files map[string]string) string {
	t.Helper()
	var archive strings.Builder
	w := tar.NewWriter(&archive)
	for name, content := range files {
		must(t, w.WriteHeader(&tar.Header{Name: name, Size: int64(len(content)), Mode: 0o644}))
		fmt.Fprint(w, content)
	}
	must(t, w.Close())
	return gzipText(t, archive.String())
}

func zipOf(t *testing.T, files map[string]string) string {
	t.Helper()
	var archive strings.Builder
	w := zip.NewWriter(&archive)
	for name, content := range files {
		file, err := w.Create(name)
		must(t, err)
		fmt.Fprint(file, content)
	}
	must(t, w.Close())
	return archive.String()
}

const watchList = "\nlist watch {\ngroup video\nportal chat\n}\n"

func TestACatalogIsDownloadedFollowedAndKeptThroughARestart(t *testing.T) {
	t.Parallel()
	web := newSite(t, textPage(tarGzipOf(t, repository)))
	s := serve(t, "poll 200ms\ncatalog "+web.URL+watchList)
	wantList(t, s, "watch?data=domains", "chat.test", "video.test")
	resolve(t, s, "video.test", "203.0.113.5")
	wantList(t, s, "watch", "203.0.113.5/32")

	more := changed(repository, "repo-main/config/video/clips.json", `{"domains": ["clips.test"]}`)
	web.serve(textPage(zipOf(t, more)))
	awaitList(t, s, "watch?data=domains", "chat.test", "clips.test", "video.test")

	whole := tarGzipOf(t, repository)
	for cause, archive := range map[string]string{
		"cut off":            whole[:len(whole)-6],
		"neither a .tar.gz":  "<html>",
		"holds no portal":    zipOf(t, map[string]string{"a/b/package.json": "{}"}),
		"chat/chat.json:1: ": zipOf(t, changed(more, "repo-main/config/chat/chat.json", `{"domains": ["a.test",]}`)),
		"does not fit":       zipOf(t, map[string]string{"video/video.json": `{"domains": []}`}),
	} {
		web.serve(textPage(archive))
		awaitSourceFault(t, s, cause)
		wantList(t, s, "watch?data=domains", "chat.test", "clips.test", "video.test")
	}

	s.Stop()
	web.Close()
	s.WriteFile("Corefile", rig.Corefile("catalog "+web.URL+"\nlist typo {\ngroup vidoe\n}"))
	wantText(t, s.Run("check", "-conf", "Corefile").Output, `no portal is in the group "vidoe"`)
	s.WriteFile("Corefile", rig.Corefile("catalog "+web.URL+" {\ntake domains addresses zones\n}"+watchList))
	s.Start()
	wantList(t, s, "watch", "192.0.2.0/24", "198.51.100.1/32", "203.0.113.5/32")
}

func TestACatalogThatIsNotDownloadedYetStopsNothingAndLosesNothing(t *testing.T) {
	t.Parallel()
	web := newSite(t, http.NotFound)
	s := serveWithFiles(t, "catalog repo-main/config {\ntake domains\n}"+watchList, map[string]string{
		"repo-main/config/video/video.json": `{"domains": ["video.test"]}`, "repo-main/config/chat/chat.json": `{"domains": ["chat.test"]}`,
	})
	resolve(t, s, "video.test", "203.0.113.5")
	s.Stop()

	options := "poll 200ms\ncatalog " + web.URL + watchList + "portal own own.test\nlist both {\nportal own video\n}\nfile watch text watch.txt\n"
	s.WriteFile("Corefile", rig.Corefile(options))
	s.WriteFile("watch.txt", "198.51.100.9/32\n")
	wantText(t, s.Run("check", "-conf", "Corefile").Output, "has not been downloaded", ": ok")
	s.Start()
	awaitSource(t, s, web.URL, 0)
	resolve(t, s, "own.test", "203.0.113.6")
	wantList(t, s, "both", "203.0.113.6/32")
	wantStatus(t, s, rig.Request{Path: "/lists/watch"}, http.StatusServiceUnavailable)
	wantEqual(t, "the sink's file", s.ReadFile("watch.txt"), "198.51.100.9/32\n")

	web.serve(textPage(zipOf(t, repository)))
	awaitSource(t, s, web.URL, 1)
	wantList(t, s, "both", "203.0.113.5/32", "203.0.113.6/32")
	rig.Eventually(t, "the sink", func() bool { return strings.TrimSpace(s.ReadFile("watch.txt")) == "203.0.113.5/32" })
	if _, err := os.Stat(s.Path("../../outside")); err == nil {
		t.Error("a file of the archive was written")
	}
}
