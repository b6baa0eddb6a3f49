package corefile_test

import (
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/corefile"
)

func TestAResolverIsSpelledAsInForward(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.1":                              "192.0.2.1:53",
		"dns://192.0.2.1:5353":                   "192.0.2.1:5353",
		"::ffff:192.0.2.1":                       "192.0.2.1:53",
		"2001:db8::53":                           "[2001:db8::53]:53",
		"[2001:db8::1]":                          "[2001:db8::1]:53",
		"[2001:db8::1]:54":                       "[2001:db8::1]:54",
		"fe80::1%eth0":                           "[fe80::1%eth0]:53",
		"[fe80::1%eth0]:54":                      "[fe80::1%eth0]:54",
		"TLS://192.0.2.1":                        "tls://192.0.2.1:853",
		"tls://192.0.2.1%DNS.example":            "tls://192.0.2.1:853 dns.example",
		"tls://192.0.2.1%dns.example:8853":       "tls://192.0.2.1:8853 dns.example",
		"tls://2001:db8::1%dns.example":          "tls://[2001:db8::1]:853 dns.example",
		"tls://[2001:db8::1%dns.example]:8853":   "tls://[2001:db8::1]:8853 dns.example",
		"tls://[2001:db8::1]%dns.example:8853":   "tls://[2001:db8::1]:8853 dns.example",
		"tls://dns.example.":                     "tls://dns.example:853 dns.example",
		"https://192.0.2.1":                      "https://192.0.2.1:443  /dns-query",
		"https://dns.example:8443/":              "https://dns.example:8443 dns.example /dns-query",
		"https://192.0.2.1%dns.example/a/b?c=:1": "https://192.0.2.1:443 dns.example /a/b?c=:1",
	} {
		server, err := corefile.ParseResolver(text)
		if got := strings.TrimSpace(server.String() + " " + server.Name + " " + server.Path); err != nil || got != want {
			t.Errorf("%s: got %q and %v, want %q", text, got, err, want)
		}
	}
}

func TestABadResolverGetsItsCauseAndKeepsItsSecret(t *testing.T) {
	for text, want := range map[string]string{
		"dns.example":                     "needs an IP address",
		"192.0.2.256":                     "needs an IP address",
		"tls://a.example%b.example":       "needs an IP address",
		"/etc/resolv.conf":                "not a file",
		"192.0.2.0/24":                    "not a file, a prefix",
		"quic://192.0.2.1":                "tls:// or https://",
		"192.0.2.1:0":                     "from 1 to 65535",
		"192.0.2.1:65536":                 "from 1 to 65535",
		"0.0.0.0":                         "one host",
		"tls://*.example":                 "one host",
		"tls://":                          "empty",
		"tls://192.0.2.1%":                "empty",
		"https://me:secret@dns.example":   "password",
		"http://me:secret@dns.example":    "password",
		"http://dns.example/secret":       "tls:// or https://",
		"https://dns.example:port/secret": "from 1 to 65535",
		"https://dns.example/secret%zz":   "path",
	} {
		if _, err := corefile.ParseResolver(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v, want an error with %q", text, err, want)
		}
	}
}
