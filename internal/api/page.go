package api

import (
	"errors"
	"net/http"
	"net/netip"
	"strings"

	"github.com/portalset/portalset/internal/api/web"
	"github.com/portalset/portalset/internal/query/probe"
)

// pagePolicy is the page's Content-Security-Policy. It allows only the page's own
// files, the API and the doctor's probes, and forbids turning a string into markup.
const pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
	"connect-src 'self' http://*." + probe.Zone + " https://*." + probe.Zone + "; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

func (a *api) servePage(w http.ResponseWriter, _ *http.Request) error {
	if !web.Enabled {
		writeBody(w, "text/plain", []byte(overview))
		return nil
	}
	var names []string
	for _, portal := range a.Engine.Current().Policy.Portals {
		names = append(names, portal.Name)
	}
	writeIndex(w, http.StatusOK, names)
	return nil
}

func writeIndex(w http.ResponseWriter, status int, portals []string) {
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", pagePolicy)
	header.Set("Referrer-Policy", "no-referrer") // the page's URL may hold a token
	header.Set("Cache-Control", "no-cache")
	w.WriteHeader(status)
	_, _ = w.Write(web.Index(portals)) // a client that has left needs no answer
}

// servedWithoutToken serves what a browser needs in order to ask for the token: the
// page without any data, and its assets. refused is the error from [guard]. It reports
// whether it answered the request.
func servedWithoutToken(w http.ResponseWriter, r *http.Request, refused error) bool {
	why, _ := errors.AsType[statusError](refused)
	if !web.Enabled || isWrite(r) || refused != nil && why.status != http.StatusUnauthorized {
		return false
	}
	if asset, found := web.AssetAt(r.URL.Path); found {
		w.Header().Del("WWW-Authenticate")
		writeAsset(w, r, asset)
		return true
	}
	if refused == nil || r.URL.Path != "/" || !strings.Contains(r.Header.Get("Accept"), "text/html") || parseQuery(r.URL.RawQuery).Has("format") {
		return false
	}
	w.Header().Set("WWW-Authenticate", bearerChallenge)
	writeIndex(w, http.StatusUnauthorized, nil)
	return true
}

func writeAsset(w http.ResponseWriter, r *http.Request, asset web.Asset) {
	header := w.Header()
	setETag(header, asset.ETag)
	switch {
	case hasETag(r.Header.Values("If-None-Match"), asset.ETag):
		w.WriteHeader(http.StatusNotModified)
	case acceptsGzip(r):
		header.Set("Content-Encoding", "gzip")
		writeBody(w, asset.ContentType, asset.Gzip)
	default:
		writeBody(w, asset.ContentType, asset.Body)
	}
}

// serveSelf tells a caller its own address, so that the page can ask about "this device".
func serveSelf(w http.ResponseWriter, r *http.Request) error {
	return writeJSON(w, map[string]netip.Addr{"address": callerOf(r)})
}
