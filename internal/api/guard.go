package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"strings"

	"github.com/portalset/portalset/internal/policy"
)

// crossOrigin refuses writes from other sites' pages. A browser sends saved Basic
// credentials no matter which page makes the request.
var crossOrigin http.CrossOriginProtection

// bearerChallenge asks for the token without making a browser open its password
// dialog.
const bearerChallenge = `Bearer realm="portalset"`

// guard returns the reason to turn a request away, if there is one.
func guard(p *policy.Policy, w http.ResponseWriter, r *http.Request) error {
	// An unreadable RemoteAddr gives the zero address, which no "allow" option admits.
	source, _ := netip.ParseAddrPort(r.RemoteAddr)
	options := p.Config.HTTP
	switch {
	case !p.Allow.Admits(source.Addr()):
		return refuse(http.StatusForbidden, "your address is not in the allow option")
	case isWrite(r) && options.AdminToken == "":
		return refuse(http.StatusForbidden, "writes are refused, since no admin_token is configured")
	case crossOrigin.Check(r) != nil:
		return refuse(http.StatusForbidden, "another site's page may not write")
	case hasSecret(r, options.AdminToken):
		return nil
	case isWrite(r):
		return challenge(w, r, "admin token")
	case options.Token != "" && r.URL.Path != healthPath && !hasSecret(r, options.Token):
		return challenge(w, r, "token")
	}
	return nil
}

// isWrite is false for the making of a probe, which changes nothing that anybody else can see.
func isWrite(r *http.Request) bool {
	return r.Method != http.MethodGet && r.Method != http.MethodHead && (r.Method != http.MethodPost || r.URL.Path != probePath)
}

func challenge(w http.ResponseWriter, r *http.Request, secret string) error {
	// Some routers send their password only after this challenge.
	w.Header().Set("WWW-Authenticate", `Basic realm="portalset"`)
	if r.Header.Get("X-Requested-With") != "" {
		w.Header().Set("WWW-Authenticate", bearerChallenge)
	}
	return refuse(http.StatusUnauthorized, "the %s is missing or wrong", secret)
}

// hasSecret reports whether the request carries the secret as a Basic password, a
// Bearer token or the parameter "token".
func hasSecret(r *http.Request, secret string) bool {
	if secret == "" {
		return false
	}
	_, password, _ := r.BasicAuth()
	scheme, bearer, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return equalSecrets(password, secret) || equalSecrets(parseQuery(r.URL.RawQuery).Get("token"), secret) ||
		strings.EqualFold(scheme, "Bearer") && equalSecrets(strings.TrimSpace(bearer), secret)
}

// equalSecrets compares digests, so that its timing does not even reveal the length.
func equalSecrets(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}
