package test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/portalset/portalset/internal/list/render"
	"github.com/portalset/portalset/test/rig"
)

// folderWith gives a place to run commands in, with no server.
func folderWith(t *testing.T, files map[string]string) *rig.Server {
	t.Helper()
	return rig.New(t, rig.Config{Corefile: rig.Corefile(smallLists), Files: files})
}

// runWith gives a command its input, and returns its two outputs apart.
func runWith(t *testing.T, s *rig.Server, input string, args ...string) (stdout, stderr string) {
	t.Helper()
	var output strings.Builder
	cmd := s.Command(args...)
	cmd.Stdin, cmd.Stdout = strings.NewReader(input), &output
	result := rig.Spawn(t, cmd).Wait()
	if result.Code != 0 {
		t.Fatalf("%q ended with status %d: %s", args, result.Code, result.Output)
	}
	return output.String(), result.Output
}

// outputOf expects a command to succeed without a warning.
func outputOf(t *testing.T, s *rig.Server, args ...string) string {
	t.Helper()
	stdout, stderr := runWith(t, s, "", args...)
	wantEqual(t, "standard error", stderr, "")
	return stdout
}

func wantCommandError(t *testing.T, s *rig.Server, cause string, args ...string) {
	t.Helper()
	result := s.Run(args...)
	if result.Code == 0 {
		t.Errorf("%q succeeded", args)
	}
	wantText(t, result.Output, cause)
}

func TestExportGivesWhatTheRouteGives(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, smallLists+"set lan 10.0.0.0/8\nportal a/b?c {\nzones 12.0.0.0/8\nreplace 12.0.0.0/8 12.0.0.1\n}", smallCatalog)
	for args, path := range map[string]string{
		"":                                  "all",
		"media -merge":                      "media?merge=1",
		"media -merge=false":                "media",
		"a/b?c -native":                     "a%2Fb%3Fc?native=1",
		"-site chat.test -site music.test":  "all?site=chat.test&site=music.test",
		"-group talk -set lan":              "all?group=talk&set=lan",
		"-data domains -wildcard":           "all?data=domains&wildcard=1",
		"-exclude cidr4=9.9.0.0/16":         "all?exclude[cidr4]=9.9.0.0/16",
		"-max_bytes 30 -after 9.9.0.0/16":   "all?max_bytes=30&after=9.9.0.0/16",
		"-format json -data ip4":            "all/json?data=ip4",
		"-format custom -template {data};&": "all/custom?template={data}%3B%26",
		"-format nft -name tunnel":          "all/nft?name=tunnel",
		"-format srs":                       "all/srs",
	} {
		want := s.Get("/lists/" + path)
		for _, from := range []string{"-server http://" + s.HTTPAddr + "/", "-conf Corefile"} {
			wantEqual(t, from+" "+args, outputOf(t, s, strings.Fields("export "+from+" "+args)...), want)
		}
	}
}

func TestExportWritesEveryFormatFromACatalog(t *testing.T) {
	t.Parallel()
	s := folderWith(t, smallCatalog)
	for _, format := range render.Names() {
		outputOf(t, s, "export", "-catalog", "config", "-format", format, "-template", "{data}", "-o", format)
		if s.ReadFile(format) == "" {
			t.Errorf("%s is empty", format)
		}
	}
	wantEqual(t, "text", s.ReadFile("text"), "9.9.0.0/16\n11.0.0.0/24\n203.0.113.0/25\n203.0.113.128/25\n2001:db8:1::/48\n")
}

func TestExportConvertsListFilesAsWritten(t *testing.T) {
	t.Parallel()
	s := folderWith(t, map[string]string{"a.txt": "10.0.0.0/25\r\n192.0.2.1\r\nvideo.test\r\n"})
	export := func(args ...string) string {
		stdout, stderr := runWith(t, s, "10.0.0.128/25\n10.0.0.0/33\nmusic.test\n", append([]string{"export", "-from", "a.txt", "-from", "-"}, args...)...)
		wantText(t, stderr, "warning: standard input:2: ")
		return stdout
	}
	wantEqual(t, "minimised", export(), "10.0.0.0/25\n10.0.0.128/25\n192.0.2.1/32\n")
	wantEqual(t, "merged", export("-merge"), "10.0.0.0/24\n192.0.2.1/32\n")
	wantEqual(t, "hosts", export("-data", "ip4"), "192.0.2.1\n")
	wantEqual(t, "names", export("-data", "domains"), "music.test\nvideo.test\n")
}

func TestOfflineExportContactsNothingAndSaysWhatItLacks(t *testing.T) {
	t.Parallel()
	var requests atomic.Int32
	source := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	defer source.Close()
	s := rig.New(t, rig.Config{Corefile: rig.Corefile("set local 10.0.0.0/8\nset remote 11.0.0.0/8 {\nfrom " + source.URL + "/list?key=secret\n}")})

	stdout, stderr := runWith(t, s, "", "export", "remote", "-conf", "Corefile")
	wantEqual(t, "the local part", stdout, "11.0.0.0/8\n")
	wantText(t, stderr, `warning: "remote" lacks`)
	wantEqual(t, "the secret is shown", strings.Contains(stderr, "secret"), false)
	wantEqual(t, "a whole list", outputOf(t, s, "export", "local", "-conf", "Corefile"), "10.0.0.0/8\n")
	wantCommandError(t, s, "must be a file", "export", "-from", source.URL)
	wantEqual(t, "requests", requests.Load(), 0)
	wantEntries(t, "files", filesOf(t, s, "*"), []string{"Corefile"})
}

func TestFailedExportKeepsTheOldFile(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, smallLists, smallCatalog)
	s.WriteFile("out", "old")
	broken := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "login") {
			_, _ = w.Write([]byte("<html>Log in"))
		} else {
			w.Header().Set("Content-Length", "100")
			_, _ = w.Write([]byte("9.9.0.0/1"))
		}
	}))
	defer broken.Close()
	for args, cause := range map[string]string{
		"-server " + s.HTTPAddr + " mdia":        `There is no list, portal or set named "mdia".`,
		"-server " + s.HTTPAddr + " -conf x":     "not both",
		"-server " + rig.FreeAddr(t):             "connection refused",
		"-server " + broken.URL:                  "unexpected EOF",
		"-server " + broken.URL + "/login":       "web page",
		"-conf Corefile -format txet":            `no format "txet"`,
		"-conf Corefile -exclude portal=x":       "KIND=VALUE",
		"-conf Corefile -site=":                  "empty",
		"-catalog absent":                        "absent",
		"-from absent.txt":                       "absent.txt",
		"-from config/talk/chat.test.json b c d": "-from of its own",
	} {
		wantCommandError(t, s, cause, strings.Fields("export -o out "+args)...)
	}
	wantEqual(t, "the file", s.ReadFile("out"), "old")
}

func TestEveryCommandHasHelp(t *testing.T) {
	t.Parallel()
	s := folderWith(t, nil)
	for _, name := range []string{"check", "export", "overlaps", "mark", "forget"} {
		wantText(t, s.Run("help").Output, "\n  "+name+" ")
		_, help := runWith(t, s, "", name, "-h")
		wantText(t, help, "Usage: portalset "+name)
	}
}
