package grow

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/corefile"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func tooMany(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Retry-After", "2147483647")
	w.WriteHeader(http.StatusTooManyRequests)
}

func network(first, last string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"startAddress": %q, "endAddress": %q}`, first, last)
	}
}

func openAt(base string) *Registry {
	return OpenRegistry(corefile.Grow{RDAP: base, Widest: corefile.Widest{IPv4: 16, IPv6: 32}}, "", nil)
}

func TestARegistryThatRefusesStallsNoOther(t *testing.T) {
	var refusals atomic.Int64
	refusing := serve(t, func(w http.ResponseWriter, r *http.Request) { refusals.Add(1); tooMany(w, r) })
	working := serve(t, network("203.000.113.000", "203.000.113.255"))
	r := openAt(serve(t, func(w http.ResponseWriter, r *http.Request) {
		target := refusing
		if strings.Contains(r.URL.Path, "203.0.113.") {
			target = working
		}
		http.Redirect(w, r, target+r.URL.Path, http.StatusFound)
	}))
	for text, want := range map[string]string{"192.0.2.1": "invalid Prefix", "198.51.100.1": "invalid Prefix", "203.0.113.1": "203.0.113.0/24"} {
		addr := netip.MustParseAddr(text)
		if got := r.askAndRecord(t.Context(), addr); got.String() != want || r.mayAsk(addr) != got.IsValid() {
			t.Errorf("%s: got %v, want %s; it may be asked again: %t", addr, got, want, r.mayAsk(addr))
		}
		if r.isPaused(r.host) {
			t.Errorf("after %s, the server that only redirects is paused", addr)
		}
	}
	if refusals.Load() != 1 {
		t.Errorf("the paused registry got %d requests", refusals.Load())
	}
}

func TestAPauseIsCappedAndOtherAddressesGoFirstAfterIt(t *testing.T) {
	r := openAt(serve(t, tooMany))
	refused := netip.MustParseAddr("192.0.2.1")
	r.askAndRecord(t.Context(), refused)
	later := time.Now().Add(longestPause)
	if !r.isPaused(r.host) || r.pauses.hosts.holds(r.host, later) {
		t.Errorf("the pause is %v", r.pauses.hosts)
	}
	if !r.pauses.isAside(refused, later) || r.pauses.isAside(refused.Next(), later) {
		t.Errorf("set aside are %v", r.pauses.aside)
	}
}

func TestAnAnswerThatIsNoNetworkPausesNoHost(t *testing.T) {
	r := openAt(serve(t, network("192.0.2.256", "")))
	addr := netip.MustParseAddr("192.0.2.1")
	if r.askAndRecord(t.Context(), addr); r.isPaused(r.host) || r.mayAsk(addr) || r.Health().Up {
		t.Errorf("got %+v and %+v", r.pauses, r.Health())
	}
}

func TestDelaysAreBounded(t *testing.T) {
	d, now := delays[int]{}, time.Now()
	for i := range maxDelays + 100 {
		d.set(i, now, time.Hour)
	}
	if len(d) != maxDelays || !d.holds(maxDelays+99, now) {
		t.Errorf("%d delays", len(d))
	}
}
