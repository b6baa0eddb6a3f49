package test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/test/rig"
)

const (
	readSecret = "read-51d0e8"
	withTokens = "http {$HTTP_ADDR} {\ntoken " + readSecret + "\nadmin_token " + adminSecret + "\n}\n"
	forgetPath = "/api/v1/portals/video.test/addresses"
)

var guardedPaths = []string{
	"/", "/?format=text&data=cidr4", "/lists/all", "/lists/unknown", "/metrics", "/api/v1/portals",
	"/api/v1/portals/video.test", "/api/v1/lists", "/api/v1/status", "/api/v1/explain?q=203.0.113.5",
}

// waysToShow returns a request for each way that a client can present secret.
func waysToShow(secret, method, path string) []rig.Request {
	basic := "Basic " + base64.StdEncoding.EncodeToString([]byte("anyone:"+secret))
	return []rig.Request{
		{Method: method, Path: path, Header: bearer(secret)},
		{Method: method, Path: path, Header: map[string]string{"Authorization": basic}},
		{Method: method, Path: path + "?token=" + secret},
	}
}

func TestTokenGuardsAllButHealth(t *testing.T) {
	t.Parallel()
	s := serve(t, video+withTokens)
	resolve(t, s, "video.test", "203.0.113.5")
	wantStatus(t, s, rig.Request{Path: "/health"}, http.StatusOK)
	for _, path := range guardedPaths {
		response := wantStatus(t, s, rig.Request{Path: path}, http.StatusUnauthorized)
		// Some clients send their password only once they are challenged.
		wantText(t, strings.Join(response.Header.Values("WWW-Authenticate"), " "), "Basic")
	}
	for _, wrong := range []string{"", readSecret[:5], readSecret + "x"} {
		for _, request := range waysToShow(wrong, http.MethodGet, "/lists/all") {
			wantStatus(t, s, request, http.StatusUnauthorized)
		}
	}
	for _, request := range waysToShow(readSecret, http.MethodGet, "/lists/all") {
		wantEqual(t, "list", wantStatus(t, s, request, http.StatusOK).Body, "203.0.113.5/32\n")
	}
}

func TestOnlyTheAdminMayForget(t *testing.T) {
	t.Parallel()
	s := serve(t, video+withTokens)
	resolve(t, s, "video.test", "203.0.113.5")
	pull := "all?token=" + readSecret
	for _, wrong := range []string{"", "guess", readSecret} {
		for _, request := range waysToShow(wrong, http.MethodDelete, forgetPath) {
			wantStatus(t, s, request, http.StatusUnauthorized)
		}
	}
	wantList(t, s, pull, "203.0.113.5/32")
	wantEqual(t, "forgotten", forget(t, s, "video.test/addresses"), 1)
	wantList(t, s, pull)
}

func TestWritesAreRefusedWithoutAnAdminToken(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	resolve(t, s, "video.test", "203.0.113.5")
	for _, request := range append(waysToShow("", http.MethodDelete, forgetPath), waysToShow("guess", http.MethodDelete, forgetPath)...) {
		wantStatus(t, s, request, http.StatusForbidden)
	}
	wantList(t, s, "all", "203.0.113.5/32")
}

func TestAllowLimitsTheSources(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"http {$HTTP_ADDR} {\nallow 127.0.1.0/24 127.0.3.3\nadmin_token "+adminSecret+"\n}")
	for _, from := range []string{"127.0.1.7", "127.0.3.3"} {
		wantStatus(t, s, rig.Request{Path: "/lists/all", From: from}, http.StatusOK)
	}
	claim := map[string]string{"X-Forwarded-For": "127.0.1.7"}
	for _, path := range guardedPaths {
		wantStatus(t, s, rig.Request{Path: path, From: "127.0.2.1", Header: claim}, http.StatusForbidden)
	}
	wantStatus(t, s, rig.Request{Method: http.MethodDelete, Path: forgetPath, From: "127.0.2.1", Header: bearer(adminSecret)},
		http.StatusForbidden)
}

func TestLookedUpNamesAreNotShownToAForeignHost(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"http {$HTTP_ADDR} {\nallow_host DNS.example.com.\nadmin_token "+adminSecret+"\n}")
	resolve(t, s, "www.video.test", "203.0.113.5")
	for _, path := range []string{"/api/v1/portals/video.test/addresses", "/api/v1/explain?q=203.0.113.5", "/api/v1/events"} {
		for _, host := range []string{"rebound.example", "rebound.example.:8053", "a.lan.example", "a.xlan", "127.0.0.1.example", "a.dns.example.com"} {
			wantText(t, wantStatus(t, s, pullWith(path, "Host", host), http.StatusForbidden).Body, "allow_host")
		}
		ask := func(header map[string]string, status int) {
			wantStatus(t, s, rig.Request{Method: http.MethodHead, Path: path, Header: header}, status)
		}
		for _, host := range []string{
			"192.0.2.1", "[2001:db8::1]:8053", "[::ffff:192.0.2.1]", "router:8053", "a.localhost", "Router.LAN.:80", "a.local", "a.internal", "a.home.arpa", "dns.example.com:443",
		} {
			ask(map[string]string{"Host": host}, http.StatusOK)
		}
		ask(map[string]string{"Host": "rebound.example", "Authorization": "Bearer " + adminSecret}, http.StatusOK)
		ask(map[string]string{"Host": "rebound.example", "Authorization": "Bearer guessed"}, http.StatusForbidden)
	}
	for _, path := range []string{"/lists/all", "/?format=json", "/metrics", "/api/v1/status", "/health"} {
		if body := wantStatus(t, s, pullWith(path, "Host", "rebound.example"), http.StatusOK).Body; strings.Contains(body, "www.video.test") {
			t.Errorf("%s shows a name that a client looked up", path)
		}
	}
}

func TestHugeRequestHeadIsRefused(t *testing.T) {
	t.Parallel()
	request := rig.Request{Path: "/lists/all", Header: map[string]string{"X-Padding": strings.Repeat("x", 80<<10)}}
	wantStatus(t, serve(t, video), request, http.StatusRequestHeaderFieldsTooLarge)
}

func TestSecretsAreNeverShown(t *testing.T) {
	t.Parallel()
	s := serve(t, video+withTokens, "log", "errors")
	resolve(t, s, "video.test", "203.0.113.5")
	shown := s.Run("check", "-conf", "Corefile").Output
	for _, path := range []string{"/api/v1/status", "/metrics", "/lists/unknown", forgetPath} {
		for _, request := range append(waysToShow(readSecret, http.MethodGet, path), waysToShow(adminSecret, http.MethodDelete, path)...) {
			shown += s.Do(request).Body
		}
	}
	// A secret with a space in it, unquoted, is the likely slip.
	for _, slip := range []string{"token " + readSecret + " " + adminSecret, "admin_token " + readSecret + " " + adminSecret} {
		ok, _ := s.TryReload(rig.BySignal, rig.Corefile(video+"http {$HTTP_ADDR} {\n"+slip+"\n}"))
		wantEqual(t, "reloaded", ok, false)
	}
	s.Stop()
	for line := range strings.Lines(shown + s.Logs()) {
		if strings.Contains(line, readSecret) || strings.Contains(line, adminSecret) {
			t.Errorf("a secret is shown: %s", line)
		}
	}
}

func TestListsAreServedOverTLSAndAReloadRenewsTheCertificate(t *testing.T) {
	t.Parallel()
	corefile := rig.Corefile(video + "http {$HTTP_ADDR} {\ntls cert.pem key.pem\n}")
	s := rig.New(t, rig.Config{Corefile: corefile})
	pull := rig.Request{Path: "/lists/all", TLS: installCertificate(t, s)}
	s.Start()
	resolve(t, s, "video.test", "203.0.113.5")
	wantEqual(t, "list", wantStatus(t, s, pull, http.StatusOK).Body, "203.0.113.5/32\n")
	if plain, err := (rig.Request{Path: pull.Path}).Send(s.HTTPAddr); err == nil && plain.Status == http.StatusOK {
		t.Error("the list is served without TLS too")
	}

	pull.TLS = installCertificate(t, s)
	s.Reload(rig.BySignal, corefile)
	wantEqual(t, "list", wantStatus(t, s, pull, http.StatusOK).Body, "203.0.113.5/32\n")
}

func TestReloadTurnsTLSOnAtTheSameAddress(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	trust := installCertificate(t, s)
	s.Reload(rig.BySignal, rig.Corefile(video+"http {$HTTP_ADDR} {\ntls cert.pem key.pem\n}"))
	wantStatus(t, s, rig.Request{Path: "/lists/all", TLS: trust}, http.StatusOK)
	s.Reload(rig.BySignal, rig.Corefile(video))
	wantStatus(t, s, rig.Request{Path: "/lists/all"}, http.StatusOK)
}

// installCertificate writes a new cert.pem and key.pem, and returns the settings
// of a client that trusts only those.
func installCertificate(t *testing.T, s *rig.Server) *tls.Config {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	s.WriteFile("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})))
	s.WriteFile("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(s.ReadFile("cert.pem")))
	return &tls.Config{RootCAs: roots}
}
