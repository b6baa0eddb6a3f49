package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"strings"

	"github.com/portalset/portalset/internal/policy"
)

// A browser sends Basic credentials whichever page asks it to.
var crossOrigin http.CrossOriginProtection

// quietChallenge opens no password dialog in a browser.
const quietChallenge = `Bearer realm="portalset"`

// guard returns the reason to turn a request away, if there is one.
func guard(p *policy.Policy, w http.ResponseWriter, r *http.Request) error {
	// An unreadable source gives the zero address, which no filter holds.
	source, _ := netip.ParseAddrPort(r.RemoteAddr)
	options := p.Config.HTTP
	switch {
	case !p.Allow.Admits(source.Addr()):
		return refuse(http.StatusForbidden, "your address is not in the allow option")
	case isWrite(r) && options.AdminToken == "":
		return refuse(http.StatusForbidden, "writes are refused, since no admin_token is configured")
	case crossOrigin.Check(r) != nil:
		return refuse(http.StatusForbidden, "another site's page may not write")
	case presents(r, options.AdminToken):
		return nil
	case isWrite(r):
		return challenge(w, r, "admin token")
	case options.Token != "" && r.URL.Path != healthPath && !presents(r, options.Token):
		return challenge(w, r, "token")
	}
	return nil
}

func isWrite(r *http.Request) bool { return r.Method != http.MethodGet && r.Method != http.MethodHead }

func challenge(w http.ResponseWriter, r *http.Request, secret string) error {
	// Some routers send their password only after this challenge.
	w.Header().Set("WWW-Authenticate", `Basic realm="portalset"`)
	if r.Header.Get("X-Requested-With") != "" {
		w.Header().Set("WWW-Authenticate", quietChallenge)
	}
	return refuse(http.StatusUnauthorized, "the %s is missing or wrong", secret)
}

// presents reports whether the request has the secret, in any of the three ways.
func presents(r *http.Request, secret string) bool {
	if secret == "" {
		return false
	}
	_, password, _ := r.BasicAuth()
	scheme, bearer, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return equalSecrets(password, secret) || equalSecrets(parseQuery(r.URL.RawQuery).Get("token"), secret) ||
		strings.EqualFold(scheme, "Bearer") && equalSecrets(strings.TrimSpace(bearer), secret)
}

// equalSecrets compares digests, so that its time tells not even the length.
func equalSecrets(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}
