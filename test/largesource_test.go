package test

import (
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

func serveIn256MiB(t *testing.T, options string, files map[string]string) *rig.Server {
	t.Helper()
	return rig.Start(t, rig.Config{Corefile: rig.Corefile(video + options), Files: files, MemoryCap: 256 << 20})
}

func gzipText(t *testing.T, text string) string {
	t.Helper()
	var packed strings.Builder
	packer := gzip.NewWriter(&packed)
	fmt.Fprint(packer, text)
	must(t, packer.Close())
	return packed.String()
}

// unalignedRanges returns 20,000 IPv6 ranges, each of which needs about 80 prefixes.
func unalignedRanges(format string) string {
	random := rand.New(rand.NewPCG(1, 2))
	end := func(n, half int) string {
		return fmt.Sprintf("2001:db8:%x:%x:%x:%x:%x:%x", n, half<<15|random.IntN(1<<15), random.IntN(1<<16), random.IntN(1<<16), random.IntN(1<<16), random.IntN(1<<16))
	}
	var text strings.Builder
	for n := range 20_000 {
		fmt.Fprintf(&text, format, end(n, 0), end(n, 1))
	}
	return text.String()
}

func awaitSourceFault(t *testing.T, s *rig.Server, cause string) {
	t.Helper()
	rig.Eventually(t, "the status to say "+cause, func() bool { return strings.Contains(s.Get("/api/v1/status"), cause) })
}

func TestAFileThatDoesNotFitInMemoryKeepsItsLastGoodCopy(t *testing.T) {
	t.Parallel()
	for name, tt := range map[string]struct{ options, path, good, large string }{
		"set":    {options: "set s {\nfrom f\n}", good: "192.0.2.0/24", large: unalignedRanges("%s-%s\n")},
		"portal": {options: "portal s {\nfrom f\n}", good: "192.0.2.0/24", large: "[" + unalignedRanges(`"%s-%s",`) + `""]`},
		"whois":  {options: "pools pools", good: "NetRange: 192.0.2.0 - 192.0.2.255", large: unalignedRanges("NetRange: %s - %s\n")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := serveIn256MiB(t, tt.options, map[string]string{"f": tt.good, "pools": `pool (name s;) { whois file "f"; };`})
			s.WriteFile("f", tt.large)
			awaitSourceFault(t, s, "not enough memory")
			wantList(t, s, "s", "192.0.2.0/24")
			resolve(t, s, "video.test", "203.0.113.5")
		})
	}
}

func TestADownloadThatDoesNotFitInMemoryKeepsItsLastGoodCopy(t *testing.T) {
	t.Parallel()
	web := newSite(t, textPage("192.0.2.0/24\n"))
	s := serveIn256MiB(t, "poll 500ms\nset s {\nfrom "+web.URL+"\n}", nil)
	wantList(t, s, "s", "192.0.2.0/24")
	web.serve(textPage(unalignedRanges("%s-%s\n")))
	awaitSourceFault(t, s, "not enough memory")
	s.Kill()
	web.Close()
	s.Start()
	wantList(t, s, "s", "192.0.2.0/24")
}

func TestAListThatFitsOnceIsRefusedForManyPortals(t *testing.T) {
	t.Parallel()
	var options, prefixes strings.Builder
	for i := range 40 {
		fmt.Fprintf(&options, "portal p%d {\nfrom f\n}\n", i)
	}
	for i := range 1 << 16 {
		fmt.Fprintf(&prefixes, "2001:db8:%x::/64\n", i)
	}
	s := serveIn256MiB(t, options.String(), map[string]string{"f": "192.0.2.0/24"})
	s.WriteFile("f", prefixes.String())
	awaitSourceFault(t, s, "not enough memory")
	wantList(t, s, "p7", "192.0.2.0/24")
}

func TestAHundredMiBOfOnePrefixLoadInLittleMemory(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	mebibyte := gzipText(t, strings.Repeat("198.51.100.0/24\n", 1<<16))
	web := newSite(t, textPage(strings.Repeat(mebibyte, 100)))
	s := serveIn256MiB(t, "set s {\nfrom "+web.URL+"\n}", nil)
	awaitSource(t, s, web.URL, 1)
	wantList(t, s, "s", "198.51.100.0/24")
	if peak := s.PeakMiB(); peak > 200 {
		t.Errorf("the peak was %.0f MiB", peak)
	}
}

func TestAStalledServerHoldsUpNoOtherDownload(t *testing.T) {
	t.Parallel()
	stalled := newSite(t, func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	var urls string
	for i := range 12 {
		urls += fmt.Sprintf(" %s/%d", stalled.URL, i)
	}
	web := newSite(t, textPage("192.0.2.1"))
	s := serve(t, "poll 100ms\nset stalled {\nfrom"+urls+"\n}\nset s {\nfrom "+web.URL+"\n}")
	wantList(t, s, "s", "192.0.2.1/32")
	web.serve(textPage("192.0.2.2"))
	awaitList(t, s, "s", "192.0.2.2/32")
}
