package test

import (
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/portalset/portalset/internal/testutil/routerostest"
	"github.com/portalset/portalset/test/rig"
)

func routerOSOption(url string) string {
	return "routeros all " + url + " {\nuser " + routerostest.User + "\npassword " + routerostest.Password + "\naddress_list tunnel\n}\n"
}

func awaitAddressList(t *testing.T, router *routerostest.Router, want ...string) {
	t.Helper()
	defer func() {
		if t.Failed() {
			t.Logf("the router has %q", router.Entries("tunnel"))
		}
	}()
	rig.Eventually(t, strings.Join(want, ", "), func() bool { return slices.Equal(router.Entries("tunnel"), want) })
}

// trustRouter takes effect at the server's next start.
func trustRouter(s *rig.Server, router *routerostest.Router) {
	s.WriteFile("router.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: router.Certificate().Raw})))
	s.Env = append(s.Env, "SSL_CERT_FILE="+s.Path("router.pem"))
}

func TestRouterOSHasTheAddressBeforeTheClientAndKeepsWhatIsNotOurs(t *testing.T) {
	t.Parallel()
	router := routerostest.Start(t, false)
	router.Add(routerostest.Entry{List: "tunnel", Address: "203.0.113.9", Comment: "mine"})
	router.Add(routerostest.Entry{List: "tunnel", Address: "198.51.100.0/24", Comment: "portalset"})
	router.Add(routerostest.Entry{List: "other", Address: "198.51.100.0/24", Comment: "portalset"})
	s := serve(t, video+withAdmin+"hold 20s\n"+routerOSOption(router.URL))
	name := "routeros:" + router.Listener.Addr().String() + "/tunnel"
	wantEqual(t, "name", awaitSink(t, s, "routeros:", "").Name, name)

	resolve(t, s, "video.test", "203.0.113.5", "203.0.113.9", "2001:db8::5")
	filled := []string{"2001:db8::5/128 portalset", "203.0.113.5 portalset", "203.0.113.9 mine static"}
	wantEntries(t, "address list", router.Entries("tunnel"), filled)

	s.Stop()
	router.Writes()
	s.Start()
	awaitSink(t, s, name, "")
	wantEntries(t, "writes after a restart", router.Writes(), []string{"PUT 203.0.113.9"})
	wantEntries(t, "address list", router.Entries("tunnel"), filled)

	router.Remove("203.0.113.5")
	forget(t, s, "video.test/addresses")
	awaitAddressList(t, router, "203.0.113.9 mine static")
	wantEntries(t, "the other list", router.Entries("other"), []string{"198.51.100.0/24 portalset static"})
	wantEqual(t, "errors", sinkStatus(t, s, name).Errors, 0)
}

func TestRouterOSWrongPasswordIsNamedOnceAndTheSinkCatchesUp(t *testing.T) {
	t.Parallel()
	router := routerostest.Start(t, false)
	router.SetPassword("another")
	s := serve(t, video+"hold 5m\n"+routerOSOption(router.URL+"/rest/"))
	name := awaitSink(t, s, "routeros:", "wrong password").Name
	resolve(t, s, "video.test", "203.0.113.5")
	rig.Eventually(t, "a second failure", func() bool { return s.Metric("sink_errors_total") >= 2 })
	wantEqual(t, "the password shows", strings.Contains(s.Logs()+s.Get("/api/v1/status"), routerostest.Password), false)
	router.SetPassword(routerostest.Password)
	awaitAddressList(t, router, "203.0.113.5 portalset")
	wantOutages(t, s, name, 1)
}

func TestRouterOSCertificateMustBeTrusted(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "darwin" {
		t.Skip("macOS takes its roots from the keychain")
	}
	router := routerostest.Start(t, true)
	s := serve(t, video+routerOSOption(router.URL))
	awaitSink(t, s, "routeros:", "SSL_CERT_FILE")
	resolve(t, s, "video.test", "203.0.113.5")
	s.Stop()
	wantEntries(t, "address list", router.Entries("tunnel"), nil)
	trustRouter(s, router)
	s.Start()
	awaitAddressList(t, router, "203.0.113.5 portalset")
}

func TestRouterOSRequestThatWasCutOffIsNotRepeated(t *testing.T) {
	t.Parallel()
	router := routerostest.Start(t, false)
	var cut atomic.Bool
	router.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if r.Method == http.MethodPut && !cut.Swap(true) {
			next(httptest.NewRecorder(), r)
			routerostest.Fail(w, http.StatusBadRequest, "Session closed")
		} else {
			next(w, r)
		}
	})
	s := serve(t, video+"hold 20s\n"+routerOSOption(router.URL))
	awaitSink(t, s, "routeros:", "")
	resolve(t, s, "video.test", "203.0.113.5")
	resolve(t, s, "video.test", "203.0.113.6")
	wantEntries(t, "writes", router.Writes(), []string{"PUT 203.0.113.5", "PUT 203.0.113.6"})
	awaitSinkEntries(t, s, "routeros:", 2)
}

func TestRouterOSWithoutIPv6GetsIPv4(t *testing.T) {
	t.Parallel()
	router := routerostest.Start(t, false)
	router.DisableIPv6(true)
	s := serve(t, video+"hold 20s\n"+routerOSOption(router.URL))
	awaitSinkNote(t, s, "routeros:", "IPv6 is disabled")
	resolve(t, s, "video.test", "203.0.113.5", "2001:db8::5")
	wantEntries(t, "writes", router.Writes(), []string{"PUT 203.0.113.5"})
}

func TestRouterOSNamesADisabledEntryThatStandsInTheWay(t *testing.T) {
	t.Parallel()
	router := routerostest.Start(t, false)
	for _, address := range []string{"203.0.113.5", "192.0.2.1"} {
		router.Add(routerostest.Entry{List: "tunnel", Address: address, Comment: "mine", Disabled: true})
	}
	s := serve(t, video+withAdmin+"hold 20s\n"+routerOSOption(router.URL))
	wantEqual(t, "the note", awaitSink(t, s, "routeros:", "").Note, "")
	resolve(t, s, "video.test", "203.0.113.5", "203.0.113.6")
	awaitSinkNote(t, s, "routeros:", "not routed, since the entry on the router is disabled: 203.0.113.5/32;")
	s.Stop()
	s.Start()
	awaitSinkNote(t, s, "routeros:", "disabled: 203.0.113.5/32;")
	forget(t, s, "video.test/addresses")
	awaitAddressList(t, router, "192.0.2.1 mine static", "203.0.113.5 mine static")
	rig.Eventually(t, "the note to go", func() bool { return sinkStatus(t, s, "routeros:").Note == "" })
}
