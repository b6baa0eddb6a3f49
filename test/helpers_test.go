package test

import (
	"context"
	"net/http"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

const (
	// video declares the portal that most tests use.
	video = "portal video.test\n"

	// withAdmin is an http option with the admin token that [forget] sends.
	withAdmin   = "http {$HTTP_ADDR} {\nadmin_token " + adminSecret + "\n}\n"
	adminSecret = "admin-9f27c1"
)

// serve starts a server with these options for portalset, and these other plugins.
func serve(t *testing.T, options string, plugins ...string) *rig.Server {
	t.Helper()
	return rig.Start(t, rig.Config{Corefile: rig.Corefile(options, plugins...)})
}

func serveWithFiles(t *testing.T, options string, files map[string]string) *rig.Server {
	t.Helper()
	return rig.Start(t, rig.Config{Corefile: rig.Corefile(options), Files: files})
}

// resolve makes the upstream answer name with these addresses. It then asks the
// server for name, and expects all of them in the answers.
func resolve(t *testing.T, s *rig.Server, name string, addresses ...string) {
	t.Helper()
	resolveAs(t, s, rig.Client{}, name, addresses...)
}

func resolveAs(t *testing.T, s *rig.Server, client rig.Client, name string, addresses ...string) {
	t.Helper()
	s.Upstream.Set(name, addresses...)
	byType := map[uint16][]string{}
	for _, address := range addresses {
		addr, qtype := netip.MustParseAddr(address), dns.TypeAAAA
		if addr.Is4() {
			qtype = dns.TypeA
		}
		byType[qtype] = append(byType[qtype], addr.String())
	}
	for qtype, want := range byType {
		wantAnswer(t, s.AskAs(client, name, qtype), want...)
	}
}

// forget deletes learned addresses; path is "PORTAL/addresses[/ADDRESS]".
func forget(t *testing.T, s *rig.Server, path string) (forgotten int) {
	t.Helper()
	response := s.Do(rig.Request{Method: http.MethodDelete, Path: "/api/v1/portals/" + path, Header: bearer(adminSecret)})
	if response.Status != http.StatusOK {
		t.Fatalf("DELETE %s: status %d: %s", path, response.Status, response.Body)
	}
	return decode[struct{ Forgotten int }](t, response.Body).Forgotten
}

func bearer(secret string) map[string]string {
	return map[string]string{"Authorization": "Bearer " + secret}
}

func wantAnswer(t *testing.T, reply *dns.Msg, addresses ...string) {
	t.Helper()
	if reply.Rcode != dns.RcodeSuccess || !slices.Equal(rig.Addresses(reply), addresses) {
		t.Errorf("want NOERROR with %v, got:\n%v", addresses, reply)
	}
}

func wantList(t *testing.T, s *rig.Server, name string, entries ...string) {
	t.Helper()
	wantEntries(t, "list "+name, s.List(name), entries)
}

func wantEntries(t *testing.T, what string, got, want []string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func wantEqual[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%s", part, text)
		}
	}
}

// awaitWarning waits for a warning that mentions about. The server may change
// its status or its metrics first, and log the warning afterwards.
func awaitWarning(t *testing.T, s *rig.Server, about string) {
	t.Helper()
	rig.Eventually(t, "a warning that mentions "+about, func() bool {
		return slices.ContainsFunc(strings.Split(s.Logs(), "\n"), func(line string) bool {
			return strings.Contains(line, "[WARNING]") && strings.Contains(line, about)
		})
	})
}

// awaitLogCount waits until the log has text that many times, and fails if it has more.
func awaitLogCount(t *testing.T, s *rig.Server, text string, times int) {
	t.Helper()
	rig.Eventually(t, "the log to say "+text, func() bool { return strings.Count(s.Logs(), text) >= times })
	wantEqual(t, "log lines with "+text, strings.Count(s.Logs(), text), times)
}

// awaitMetric waits for a metric that the server updates in the background.
func awaitMetric(t *testing.T, s *rig.Server, want float64, name string, labels ...string) {
	t.Helper()
	var got float64
	defer func() { wantEqual(t, name, got, want) }() // shows the last value after a timeout
	rig.Eventually(t, "the metric "+name, func() bool {
		got = s.Metric(name, labels...)
		return got == want
	})
}

// keepInUse asks for name again and again until stop is called, so that its
// addresses cannot expire while a slow machine is still checking them.
func keepInUse(t *testing.T, s *rig.Server, name string, qtypes ...uint16) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var asking sync.WaitGroup
	asking.Go(func() {
		for ticks := time.Tick(100 * time.Millisecond); ctx.Err() == nil; <-ticks {
			for _, qtype := range qtypes {
				if _, err := (rig.Client{}).Exchange(s.DNSAddr, rig.Question(name, qtype)); err != nil {
					t.Errorf("asking for %s: %v", name, err)
				}
			}
		}
	})
	t.Cleanup(asking.Wait)
	return func() {
		cancel()
		asking.Wait()
	}
}

func wantStatus(t *testing.T, s *rig.Server, request rig.Request, status int) rig.Response {
	t.Helper()
	response := s.Do(request)
	if response.Status != status {
		t.Errorf("%s %s %v: got status %d, want %d: %.200s",
			request.Method, request.Path, request.Header, response.Status, status, response.Body)
	}
	return response
}

// wantNoStart expects the server to end with an error that holds all the parts.
func wantNoStart(t *testing.T, s *rig.Server, parts ...string) {
	t.Helper()
	if s.TryStart() {
		t.Fatal("the server started")
	}
	result := s.Wait()
	wantEqual(t, "exit status", result.Code, 1)
	wantText(t, result.Output, parts...)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
