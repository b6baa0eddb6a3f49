package test

import (
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func pullWith(path, header, value string) rig.Request {
	return rig.Request{Path: path, Header: map[string]string{header: value}}
}

func pullETag(t *testing.T, s *rig.Server, path string) string {
	t.Helper()
	etag := wantStatus(t, s, rig.Request{Path: path}, http.StatusOK).Header.Get("ETag")
	if !strings.HasPrefix(etag, `W/"`) {
		t.Fatalf("%s: the ETag %q is not weak", path, etag)
	}
	return etag
}

func TestPullETagDependsOnTheContentAlone(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog config\n"+withAdmin, smallCatalog)
	const path = "/lists/video.test"
	first := pullETag(t, s, path)
	wantEqual(t, "by another URL", pullETag(t, s, "/lists/all/text?site=video.test"), first)
	for _, has := range []string{first, strings.TrimPrefix(first, "W/"), `"other", ` + first, "*"} {
		response := wantStatus(t, s, pullWith(path, "If-None-Match", has), http.StatusNotModified)
		wantEqual(t, "ETag of a 304", response.Header.Get("ETag"), first)
	}

	resolve(t, s, "video.test", "203.0.113.6")
	wantEqual(t, "after an address inside a zone", pullETag(t, s, path), first)
	resolve(t, s, "video.test", "192.0.2.1")
	wantText(t, wantStatus(t, s, pullWith(path, "If-None-Match", first), http.StatusOK).Body, "192.0.2.1/32")
	forget(t, s, "video.test/addresses")
	wantEqual(t, "after forget", pullETag(t, s, path), first)
	s.Stop()
	s.Start()
	wantEqual(t, "after a restart", pullETag(t, s, path), first)
}

func TestPullByHeadGzipAndRange(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog config", smallCatalog)
	for _, path := range []string{"/lists/all", "/?format=mikrotik&data=cidr4"} {
		body, etag := s.Get(path), pullETag(t, s, path)
		head := wantStatus(t, s, rig.Request{Method: http.MethodHead, Path: path}, http.StatusOK)
		wantEqual(t, "HEAD's length", head.Header.Get("Content-Length"), strconv.Itoa(len(body)))
		wantEqual(t, "HEAD's ETag", head.Header.Get("ETag"), etag)

		packed := wantStatus(t, s, pullWith(path, "Accept-Encoding", "br, gzip;q=0.5"), http.StatusOK)
		for name, want := range map[string]string{
			"Content-Encoding": "gzip", "Content-Length": strconv.Itoa(len(packed.Body)), "ETag": etag, "Vary": "Accept-Encoding",
		} {
			wantEqual(t, "gzip's "+name, packed.Header.Get(name), want)
		}
		reader, err := gzip.NewReader(strings.NewReader(packed.Body))
		must(t, err)
		unpacked, err := io.ReadAll(reader)
		must(t, err)
		wantEqual(t, "unpacked", string(unpacked), body)
		wantEqual(t, "gzip refused", s.Do(pullWith(path, "Accept-Encoding", "gzip;q=0")).Body, body)

		wantEqual(t, "range", wantStatus(t, s, pullWith(path, "Range", "bytes=5-20"), http.StatusPartialContent).Body, body[5:21])
		wantEqual(t, "last range", wantStatus(t, s, pullWith(path, "Range", "bytes=21-64511"), http.StatusPartialContent).Body, body[21:])
		wantStatus(t, s, pullWith(path, "Range", "bytes=64512-"), http.StatusRequestedRangeNotSatisfiable)
	}
}

func TestPullWaitsForAChangeOfItsOwnList(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog config", smallCatalog)
	etag := pullETag(t, s, "/lists/video.test")
	wantStatus(t, s, pullWith("/lists/video.test?wait=4m", "If-None-Match", `"stale"`), http.StatusOK)

	var waiter sync.WaitGroup
	defer waiter.Wait()
	waiter.Go(func() {
		response, err := pullWith("/lists/video.test?wait=4m", "If-None-Match", etag).Send(s.HTTPAddr)
		if err != nil || response.Status != http.StatusOK || !strings.Contains(response.Body, "192.0.2.3/32") {
			t.Errorf("the waiter got %+v, %v", response, err)
		}
	})
	wantStatus(t, s, pullWith("/lists/video.test?wait=200ms", "If-None-Match", etag), http.StatusNotModified)
	resolve(t, s, "chat.test", "192.0.2.2")
	resolve(t, s, "video.test", "203.0.113.6")
	wantStatus(t, s, pullWith("/lists/video.test?wait=200ms", "If-None-Match", etag), http.StatusNotModified)
	resolve(t, s, "video.test", "192.0.2.3")
}

func TestPullInPagesGetsTheWholeList(t *testing.T) {
	t.Parallel()
	s := serveCorpus(t)
	for path, maxBytes := range map[string]int{
		"/lists/all?data=cidr": 4000, "/lists/all?data=ip4": 63000, "/lists/all?data=domains": 63000, "/?format=text&data=cidr4": 4000,
	} {
		var all strings.Builder
		after := ""
		for range 1000 {
			page := s.Get(fmt.Sprintf("%s&max_bytes=%d&after=%s", path, maxBytes, after))
			if len(page) > maxBytes {
				t.Fatalf("%s: a page of %d bytes", path, len(page))
			}
			lines := strings.Fields(page)
			if len(lines) == 0 {
				break
			}
			all.WriteString(page)
			after = lines[len(lines)-1]
		}
		if whole := s.Get(path); all.String() != whole || len(whole) <= maxBytes {
			t.Errorf("%s: the pages have %d bytes, and the list %d", path, all.Len(), len(whole))
		}
	}
}

func TestPullPageHasTheEntriesThatEndAfterTheLast(t *testing.T) {
	t.Parallel()
	wantBodies(t, serveWithFiles(t, "catalog config", smallCatalog), map[string]string{
		"/lists/all?max_bytes=22":                   "9.9.0.0/16\n",
		"/lists/all?max_bytes=23":                   "9.9.0.0/16\n11.0.0.0/24\n",
		"/lists/all?max_bytes=12&after=9.9.1.0/24":  "9.9.0.0/16\n", // as if it had grown between two pages
		"/lists/all?max_bytes=12&after=9.9.255.255": "11.0.0.0/24\n",
		"/lists/all?after=203.0.113.0/24":           "2001:db8:1::/48\n",
		"/lists/all?after=2001:db8:1::/48":          "",
	})
}

func TestPullWithABadParameterIsRefused(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog config", smallCatalog)
	wantRefusals(t, s, http.StatusBadRequest,
		"/lists/all?wait=soon", "/lists/all?wait=-1s", "/lists/all?max_bytes=0", "/lists/all?max_bytes=many", "/lists/all?max_bytes=5",
		"/lists/all?after=9.9.0.0/33", "/lists/all/bat?max_bytes=1000", "/lists/all/json?after=9.9.0.0/16", "/lists/all/txet")
	wantRefusals(t, s, http.StatusNotFound, "/lists/nope/bat", "/lists/all?set=nope", "/lists/nope?wait=4m", "/lists/all/text/more")
}

func TestPullSwitchesCanBeTurnedOff(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog config\nportal www.deep.test {\nzones 9.8.0.0/16\nreplace 9.8.1.0/24\n}", smallCatalog)
	for route, names := range map[string][]string{
		"/lists/all?data=cidr4": {"merge", "tight", "native"}, "/lists/all?data=domains": {"wildcard"}, "/?format=text&data=cidr4": {"merge", "tight"},
	} {
		for _, name := range names {
			path := route + "&" + name + "="
			off, on := s.Get(route), s.Get(path+"1")
			if off == on {
				t.Errorf("%s1 changes nothing", path)
			}
			wantBodies(t, s, map[string]string{
				path + "false": off, path + "OFF": off, path + "no": off, path + "0": off, path: off, path + "true": on, path + "on": on, path + "Yes": on,
			})
			wantRefusals(t, s, http.StatusBadRequest, path+"maybe")
		}
	}
	wantEqual(t, "filesave=false", s.Do(rig.Request{Path: "/lists/all?filesave=false"}).Header.Get("Content-Disposition"), "")
	wantEqual(t, "iplist's own flag", s.Get("/?format=text&data=domains&wildcard=false"), s.Get("/?format=text&data=domains&wildcard=1"))
}

func TestPullByFiftyRoutersCostsDNSNoAnswer(t *testing.T) {
	t.Parallel()
	s := serveCorpus(t)
	var routers sync.WaitGroup
	defer routers.Wait()
	paths := []string{"/lists/all", "/?format=text&data=ip4", "/?format=mikrotik&data=cidr4", "/?format=json&data=domains", "/lists/all/bat"}
	for i := range 50 {
		routers.Go(func() {
			for range 2 {
				response, err := pullWith(paths[i%len(paths)], "Accept-Encoding", "gzip").Send(s.HTTPAddr)
				if err != nil || response.Status != http.StatusOK || len(response.Body) < 10_000 {
					t.Errorf("router %d: status %d, %d bytes, %v", i, response.Status, len(response.Body), err)
				}
			}
		})
	}
	pulled := make(chan struct{})
	go func() { routers.Wait(); close(pulled) }()
	// Each answer teaches an address, so that no pull finds its list in the cache.
	for i := range 20_000 {
		resolve(t, s, fmt.Sprintf("n%d.chess.com", i), fmt.Sprintf("2001:db8::%x", i+1))
		select {
		case <-pulled:
			wantEqual(t, "learned", int(s.Metric("learned_total", "portal=chess.com", "family=ipv6")), i+1)
			return
		default:
		}
	}
}
