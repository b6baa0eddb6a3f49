package test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// serveSmall starts a server on what could be a small router.
func serveSmall(t *testing.T, options string, files map[string]string) *rig.Server {
	t.Helper()
	return rig.Start(t, rig.Config{Corefile: rig.Corefile(options), Files: files, MemoryCap: smallMemory, Descriptors: 4096})
}

// answerOn reads one answer. After an error its status is 0.
func answerOn(conn net.Conn) rig.Response {
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return rig.Response{Body: err.Error()}
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body) // the caller checks the text
	return rig.Response{Status: response.StatusCode, Header: response.Header, Body: string(body)}
}

// answersTo sends the request on that many connections, and passes on each answer.
func answersTo(s *rig.Server, from, request string, count int) <-chan rig.Response {
	answers := make(chan rig.Response, count)
	for range count {
		conn := s.Open(from, request)
		go func() { answers <- answerOn(conn) }()
	}
	return answers
}

// portalOfHosts returns the options and files of a portal with that many IPv6 hosts.
func portalOfHosts(count int) (options string, files map[string]string) {
	var hosts strings.Builder
	for i := range count {
		fmt.Fprintf(&hosts, "2a00:1450:%x:%x::200e\n", 1+i>>16, i&0xffff)
	}
	return "portal video.test video.test {\nfrom hosts.txt\n}\n", map[string]string{"hosts.txt": hosts.String()}
}

func TestIdleConnectionsLeaveDescriptorsForDNSAndRoomForRouters(t *testing.T) {
	t.Parallel()
	s := serveSmall(t, video+"http {$HTTP_ADDR} {\nallow 127.0.0.1\n}", nil)
	const bodyNeverComes = "POST /lists/all HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n"
	texts := []string{"", "GET /lists/all HTTP/1.1\r\nHost:", rig.Head("/lists/all"), bodyNeverComes}
	for i := range 4200 {
		s.Open(fmt.Sprint("127.0.0.", 2+i/2100), texts[i%len(texts)])
	}
	if open := s.ProcessMetric("process_open_fds"); open > 2100 {
		t.Errorf("%v of 4096 descriptors are in use", open)
	}
	resolve(t, s, "video.test", "203.0.113.5")
	wantList(t, s, "all", "203.0.113.5/32")

	conn := s.Open("127.0.0.1", bodyNeverComes)
	wantEqual(t, "a POST with no body yet", answerOn(conn).Status, http.StatusForbidden)
	if _, err := io.ReadAll(conn); err != nil {
		t.Errorf("the server did not end that connection: %v", err)
	}
}

func TestOneProxyMayHoldFifteenHundredLongPollsButNotAll(t *testing.T) {
	t.Parallel()
	s := serveSmall(t, video, nil)
	const polls, allowed = 1600, 1536
	answers := answersTo(s, "127.0.0.2", rig.Head("/lists/all?wait=4m", "If-None-Match: "+pullETag(t, s, "/lists/all")), polls)
	for range polls - allowed {
		if got := <-answers; got.Status != http.StatusServiceUnavailable || !strings.Contains(got.Body, "1536 requests") {
			t.Fatalf("a poll beyond the limit got %+v", got)
		}
	}
	wantList(t, s, "all")
	resolve(t, s, "video.test", "203.0.113.5")
	for range allowed {
		if got := <-answers; got.Status != http.StatusOK || got.Body != "203.0.113.5/32\n" {
			t.Fatalf("a poll got %+v", got)
		}
	}
}

func TestManyLongHeadsAreRefusedAndShortOnesServed(t *testing.T) {
	t.Parallel()
	s := serveSmall(t, video, nil)
	answers := answersTo(s, "127.0.0.2", rig.Head("/lists/all?wait=4m", "If-None-Match: *", "X-Filler: "+strings.Repeat("a", 58<<10)), 100)
	wantText(t, (<-answers).Body, "limit of 4 MiB")
	wantList(t, s, "all")
}

func TestStalledReadersShareAChangingListAndEachGetsItsOwn(t *testing.T) {
	t.Parallel()
	const hosts, readers = 120_000, 30
	options, files := portalOfHosts(hosts)
	s := serveSmall(t, options, files)
	var bodies []io.ReadCloser
	for i := range readers {
		resolve(t, s, "video.test", fmt.Sprint("203.0.113.", i))
		response := s.Stall("/lists/all?tight=1") //nolint:bodyclose // the test's end closes the connection
		wantEqual(t, "status", response.StatusCode, http.StatusOK)
		bodies = append(bodies, response.Body)
	}
	for i, body := range bodies {
		text, err := io.ReadAll(body)
		must(t, err)
		wantEqual(t, "lines", strings.Count(string(text), "\n"), hosts+i+1)
	}
}

func TestTheLargestRequestsAreServedInLittleMemory(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	s := serveSmall(t, "catalog "+strconv.Quote(testenv.Shared(t, "iplist/corpus")), nil)
	for _, path := range []string{"/?format=mikrotik&data=ip6", "/lists/all/custom?tight=1&template={data}" + strings.Repeat("x", 194)} {
		response := s.Stall(path)
		length, err := io.Copy(io.Discard, response.Body)
		if err != nil || response.StatusCode != http.StatusOK || length < 50<<20 {
			t.Errorf("%.40s: status %d, %d bytes, %v", path, response.StatusCode, length, err)
		}
		must(t, response.Body.Close())
	}
	resolve(t, s, "chess.com", "203.0.113.5")
}

func TestWhatDoesNotFitInMemoryGetsA503ThatNamesTheLimit(t *testing.T) {
	t.Parallel()
	// Many portals with the same hosts take little memory until a list unites and fits them.
	_, files := portalOfHosts(50_000)
	options := "list exact {\ntight\nlimit 400000\n}\nset office 192.0.2.0/24\nfile exact text exact.txt\n"
	for i := range 10 {
		options += fmt.Sprintf("portal p%d.test {\nzones 2a00::/16\nfrom hosts.txt\n}\n", i)
	}
	files["exact.txt"] = "the last good list\n"
	s := rig.Start(t, rig.Config{Corefile: rig.Corefile(video + options), Files: files, Env: []string{"GOMEMLIMIT=128MiB"}})
	for _, path := range []string{"/lists/exact", "/api/v1/preview/exact/text", "/api/v1/lists", "/api/v1/explain?q=::/0"} {
		response := wantStatus(t, s, rig.Request{Path: path}, http.StatusServiceUnavailable)
		wantText(t, response.Body, "128 MiB by GOMEMLIMIT")
		wantEqual(t, "Retry-After", response.Header.Get("Retry-After"), "5")
	}
	rig.Eventually(t, "the file sink to give the cause", func() bool { return strings.Contains(s.Get("/api/v1/status"), "GOMEMLIMIT") })
	wantEqual(t, "the file", s.ReadFile("exact.txt"), files["exact.txt"])
	resolve(t, s, "video.test", "203.0.113.5")
	wantList(t, s, "video.test", "203.0.113.5/32")
	wantEqual(t, "a metric", s.Metric("list_prefixes", "list=all", "family=ipv4"), 1)
}

func TestCalcRefusesRangesThatSplitIntoTooManyPrefixes(t *testing.T) {
	t.Parallel()
	var ranges []string
	for i := range 4000 {
		ranges = append(ranges, fmt.Sprintf("%x::1-%x::", 2*i+1, 2*i+2))
	}
	response := wantStatus(t, serveSmall(t, video, nil), rig.Request{Path: "/api/v1/calc?q=" + strings.Join(ranges, ",")}, http.StatusBadRequest)
	wantText(t, response.Body, "limit of 50000 prefixes")
}
