package routeros

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/testutil/routerostest"
)

const (
	listName = `a "list" & more+`
	day      = 24 * time.Hour
)

type fixture struct {
	*testing.T
	*target
	router *routerostest.Router
}

func targetFor(t *testing.T, routerURL string) sink.Target {
	u, err := url.Parse(routerURL)
	if err != nil {
		t.Fatal(err)
	}
	return newTarget(corefile.Sink{Options: options{u, routerostest.User, routerostest.Password, listName}}, nil)
}

func newFixture(t *testing.T) fixture {
	router := routerostest.Start(t, false)
	to := targetFor(t, router.URL)
	t.Cleanup(func() { to.Close(false) })
	f := fixture{t, to.(*target), router}
	f.read()
	return f
}

func (f fixture) read() sink.Holding {
	f.Helper()
	holding, err := f.Read(f.Context())
	if err != nil {
		f.Fatal(err)
	}
	return holding
}

// opsOf takes prefixes, with "-" before one to remove.
func opsOf(changes ...string) (ops []sink.Op) {
	for _, change := range changes {
		prefix, remove := strings.CutPrefix(change, "-")
		ops = append(ops, sink.Op{Prefix: netip.MustParsePrefix(prefix), Remove: remove})
	}
	return ops
}

func (f fixture) apply(changes ...string) {
	f.Helper()
	if err := f.Apply(f.Context(), opsOf(changes...)); err != nil {
		f.Fatal(err)
	}
}

// check waits for the renewals that it starts.
func (f fixture) check(wantIntact bool) {
	f.Helper()
	if got := f.Intact(f.Context()); got != wantIntact {
		f.Fatalf("Intact is %v", got)
	}
	f.renewer.running.Wait()
}

func (f fixture) want(got []string, want ...string) {
	f.Helper()
	if !slices.Equal(got, want) {
		f.Errorf("got %q, want %q", got, want)
	}
}

func (f fixture) on(method string, handler routerostest.Interceptor) {
	f.router.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if r.Method == method {
			handler(w, r, next)
		} else {
			next(w, r)
		}
	})
}

func TestEntriesAreRenewedInGoodTimeAndNoSooner(t *testing.T) {
	f := newFixture(t)
	f.router.Add(routerostest.Entry{List: listName, Address: "192.0.2.9", Comment: "mine", Timeout: 3 * day})
	f.apply("192.0.2.1/32", "192.0.2.9/32")
	f.apply("-192.0.2.9/32")
	f.router.Writes()
	for range 30 {
		f.router.Pass(day)
		f.check(true)
	}
	f.want(f.router.Entries(listName), "192.0.2.1 portalset")
	f.want(f.router.Writes(), slices.Repeat([]string{"PATCH 192.0.2.1"}, 7)...)
}

func TestBothSpellingsOfATimeout(t *testing.T) {
	for timeout, want := range map[string]bool{
		"": false, "1w": false, "6d23h59m59s": false, "4d00:00:01": false, "3d23:59:59": true, "23h5m": true, "00:10:00": true, "940ms": true,
	} {
		if got := (entry{Timeout: timeout}).needsRenewal(); got != want {
			t.Errorf("%q: due is %v", timeout, got)
		}
	}
}

func TestNewAddressDoesNotWaitForRenewals(t *testing.T) {
	f := newFixture(t)
	f.apply("192.0.2.1/32")
	f.router.Pass(5 * day)
	arrived, release := make(chan struct{}), make(chan struct{})
	defer close(release)
	f.on(http.MethodPatch, func(http.ResponseWriter, *http.Request, http.HandlerFunc) { close(arrived); <-release })
	f.Intact(f.Context())
	<-arrived
	f.apply("192.0.2.2/32")
	if !f.renewer.busy.Load() {
		t.Error("the addition waited for the renewal to end")
	}
}

func TestFailingRenewalIsReportedUntilItWorks(t *testing.T) {
	f := newFixture(t)
	f.apply("192.0.2.1/32")
	f.router.Pass(5 * day)
	f.on(http.MethodPatch, func(w http.ResponseWriter, _ *http.Request, _ http.HandlerFunc) {
		routerostest.Fail(w, http.StatusInternalServerError, "not enough permissions (9)")
	})
	f.check(true)
	f.check(false)
	if _, err := f.Read(t.Context()); err == nil || !strings.Contains(err.Error(), "policies") {
		t.Errorf("got %v", err)
	}
	f.router.Intercept(nil)
	f.read()
	f.router.Pass(5 * day)
	f.check(true)
}

func TestCheckNoticesARebootWhoseIDsAreThenNotTrusted(t *testing.T) {
	f := newFixture(t)
	if every := f.Traits().CheckEvery; every != 30*time.Second {
		t.Errorf("checks come every %v", every)
	}
	f.apply("192.0.2.1/32")
	f.check(true)
	f.router.Reboot()
	f.router.Add(routerostest.Entry{List: "banned", Address: "192.0.2.1", Timeout: day})
	f.check(false)
	if f.Apply(t.Context(), opsOf("-192.0.2.1/32")) == nil {
		t.Error("the stale id went unnoticed")
	}
	f.want(f.router.Entries("banned"), "192.0.2.1 ")
	if held := f.read().Entries; len(held) > 0 {
		t.Errorf("the router is said to hold %v", held)
	}
}

func TestDuplicatesStayWithTheirOwners(t *testing.T) {
	f := newFixture(t)
	f.router.Add(routerostest.Entry{List: listName, Address: "192.0.2.1", Comment: "mine"})
	f.router.Add(routerostest.Entry{List: listName, Address: "2001:db8::1", Comment: comment, Timeout: 7 * day})
	f.apply("192.0.2.1/32", "2001:db8::1/128")
	f.check(true)
	if held := f.read().Entries; len(held) != 2 {
		t.Errorf("the router is said to hold %v", held)
	}
	f.apply("-192.0.2.1/32", "-2001:db8::1/128")
	f.want(f.router.Entries(listName), "192.0.2.1 mine static")

	f.apply("192.0.2.1/32")
	f.router.Remove("192.0.2.1")
	f.check(false)
}

func TestWhatIsOursButNoPrefixGoes(t *testing.T) {
	f := newFixture(t)
	f.router.Add(routerostest.Entry{List: listName, Address: "192.0.2.1-192.0.2.5", Comment: comment})
	f.check(false)
	f.read()
	f.apply()
	f.want(f.router.Entries(listName))
}

func TestEntryMayVanishJustBeforeItsRemoval(t *testing.T) {
	f := newFixture(t)
	f.apply("192.0.2.1/32")
	f.on(http.MethodDelete, func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		f.router.Remove("192.0.2.1")
		next(w, r)
	})
	f.apply("-192.0.2.1/32")
	f.check(true)
}

func TestRemovalWaitsForTheAdditionsBeforeItOnFewConnections(t *testing.T) {
	f := newFixture(t)
	f.apply("192.0.2.0/24")
	var hosts []string
	for i := range 200 {
		hosts = append(hosts, fmt.Sprintf("192.0.2.%d/32", i))
	}
	f.apply(append(hosts, "-192.0.2.0/24")...)
	f.want(f.router.Writes()[201:], "DELETE 192.0.2.0/24")
	if n := f.router.Connections(); n > parallel+2 {
		t.Errorf("%d connections", n)
	}
}

func TestRouterWithoutTheIPv6Menu(t *testing.T) {
	f := newFixture(t)
	f.on(http.MethodGet, func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if strings.Contains(r.URL.Path, "ipv6") {
			routerostest.Fail(w, http.StatusBadRequest, "no such command or directory (ipv6)")
		} else {
			next(w, r)
		}
	})
	f.check(false)
	if holding := f.read(); holding.Takes != (sink.Takes{IPv4: sink.Prefixes}) || holding.Note == "" {
		t.Errorf("got %+v", holding)
	}
}

func TestFaultsAreNamedWithoutThePassword(t *testing.T) {
	elsewhere := routerostest.Start(t, false)
	for cause, reply := range map[string]http.HandlerFunc{
		"redirects": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, elsewhere.URL+r.RequestURI, http.StatusTemporaryRedirect)
		},
		"no REST API":     http.NotFound,
		"check the URL":   func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") },
		"limit of 32 MiB": func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, maxReply+1)) },
		"Session closed":  func(w http.ResponseWriter, _ *http.Request) { routerostest.Fail(w, 400, "Session closed") },
		`500: "Basic *** ***\n"`: func(w http.ResponseWriter, r *http.Request) {
			routerostest.Fail(w, 500, r.Header.Get("Authorization")+" "+routerostest.Password+"\n")
		},
	} {
		f := newFixture(t)
		f.on(http.MethodGet, func(w http.ResponseWriter, r *http.Request, _ http.HandlerFunc) { reply(w, r) })
		if _, err := f.Read(t.Context()); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), routerostest.Password) {
			t.Errorf("want %q, got %v", cause, err)
		}
	}
	if elsewhere.Connections() > 0 {
		t.Error("the redirect was followed")
	}
}

func TestTheNoteFollowsDisabledEntries(t *testing.T) {
	f := newFixture(t)
	for i := range 5 {
		f.router.Add(routerostest.Entry{List: listName, Address: fmt.Sprint("192.0.2.", i), Disabled: true})
		f.apply(fmt.Sprintf("192.0.2.%d/32", i))
	}
	f.router.Remove("192.0.2.0")
	f.router.Add(routerostest.Entry{List: listName, Address: "192.0.2.0"})
	f.check(true)
	if note := f.Note(); !strings.Contains(note, ": 192.0.2.1/32, 192.0.2.2/32, 192.0.2.3/32 and 1 more;") {
		t.Errorf("the note is %q", note)
	}
}

func TestAnAddressAdmittedDuringACheckIsNoChangeByOthers(t *testing.T) {
	f := newFixture(t)
	f.apply("192.0.2.1/32")
	if err := f.Admit(t.Context(), []netip.Addr{netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")}); err != nil {
		t.Fatal(err)
	}
	f.check(true)
	f.want([]string{fmt.Sprint(f.Admitted())}, "[192.0.2.2/32]")
	f.apply("-192.0.2.2/32")
	f.want(f.router.Entries(listName), "192.0.2.1 portalset")
}
