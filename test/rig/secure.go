package rig

import (
	"crypto/tls"
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"

	"github.com/miekg/dns"
)

// CertifiedName is a name in the certificate of [Upstream.Secure], as is 127.0.0.1.
const CertifiedName = "example.com"

// Secure has the upstream answer over TLS and HTTPS too. It returns those two
// addresses, and the environment variable by which a server trusts them.
func (u *Upstream) Secure() (overTLS, overHTTPS, trust string) {
	u.t.Helper()
	relay := func(query *dns.Msg) *dns.Msg {
		reply, err := Client{TCP: true}.Exchange(u.Addr, query)
		if err != nil {
			return new(dns.Msg).SetRcode(query, dns.RcodeServerFailure)
		}
		return reply
	}
	web := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		const kind = "application/dns-message"
		body, _ := io.ReadAll(r.Body)
		query := new(dns.Msg)
		if r.URL.Path != "/dns-query" || r.Header.Get("Content-Type") != kind || query.Unpack(body) != nil {
			w.WriteHeader(http.StatusBadRequest)
			return
		}
		packed, _ := relay(query).Pack()
		w.Header().Set("Content-Type", kind)
		_, _ = w.Write(packed)
	}))
	web.EnableHTTP2, web.Config.ErrorLog = true, log.New(io.Discard, "", 0)
	web.StartTLS()
	u.t.Cleanup(web.Close)

	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: web.TLS.Certificates})
	must(u.t, err)
	u.t.Cleanup(func() { _ = listener.Close() })
	go func() {
		_ = dns.ActivateAndServe(listener, nil, dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) { _ = w.WriteMsg(relay(query)) }))
	}()

	path := filepath.Join(u.t.TempDir(), "ca.pem")
	must(u.t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: web.Certificate().Raw}), 0o600))
	return listener.Addr().String(), web.Listener.Addr().String(), "SSL_CERT_FILE=" + path
}
