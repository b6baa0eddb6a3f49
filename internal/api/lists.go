package api

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/body"
	"github.com/portalset/portalset/internal/list/pull"
)

const overview = `portalset

/lists/NAME         a list, a portal or a set, such as /lists/all
/api/v1/portals     the portals
/api/v1/lists       the lists
/api/v1/status      health
/api/v1/explain?q=  why an address, prefix or name is routed
/metrics            for Prometheus
`

const maxWait = 5 * time.Minute

func (a *api) serveRoot(w http.ResponseWriter, r *http.Request) error {
	values := parseQuery(r.URL.RawQuery)
	switch {
	case strings.HasPrefix(r.URL.Path, "/lists/") || strings.HasPrefix(r.URL.Path, "/api/"):
		// A mistyped route must not fall through to iplist's API, which would serve
		// every portal.
		return refuse(http.StatusNotFound, "there is no such route")
	case values.Has("format"): // iplist's API answers on any path
		request, err := pull.ParseIplist(values)
		if err != nil {
			return err
		}
		return a.servePull(w, r, request, values)
	case values.Has("data"):
		return errors.New("the parameter format is missing")
	case r.URL.Path != "/":
		return refuse(http.StatusNotFound, "there is no such route")
	}
	return a.gathered(a.servePage)(w, r)
}

func (a *api) serveList(w http.ResponseWriter, r *http.Request) error {
	values := parseQuery(r.URL.RawQuery)
	request, err := pull.Parse(r.PathValue("name"), r.PathValue("format"), values)
	if err != nil {
		return err
	}
	return a.servePull(w, r, request, values)
}

func (a *api) servePull(w http.ResponseWriter, r *http.Request, request pull.Request, values url.Values) error {
	wait, err := parseWait(values.Get("wait"))
	if err != nil {
		return err
	}
	request.Origin = originOf(r)
	has := func(etag string) bool { return hasETag(r.Header.Values("If-None-Match"), etag) }
	answer, err := a.Cache.Await(r.Context(), request, has, wait)
	if err != nil {
		return err
	}
	if has(answer.ETag) {
		setETag(w.Header(), answer.ETag)
		w.WriteHeader(http.StatusNotModified)
		return nil
	}
	return a.senders.send(w, answer.Body, func(w http.ResponseWriter) {
		setETag(w.Header(), answer.ETag)
		w.Header().Set("Content-Type", request.Format.ContentType)
		if answer.Warning != "" {
			w.Header().Set(pull.WarningHeader, answer.Warning)
		}
		if name := request.Filename(); name != "" {
			w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
		}
		writeList(w, r, answer.Body)
	})
}

func setETag(header http.Header, etag string) {
	header.Set("ETag", etag)
	header.Set("Cache-Control", "no-cache")
	header.Set("Vary", "Accept-Encoding")
}

func writeList(w http.ResponseWriter, r *http.Request, list *body.Body) {
	switch {
	case r.Header.Get("Range") != "":
		http.ServeContent(w, r, "", time.Time{}, io.NewSectionReader(list.Reader(), 0, list.Len()))
	case acceptsGzip(r) && list.Len() > 0:
		w.Header().Set("Content-Encoding", "gzip")
		length, pieces := list.Gzip()
		writePieces(w, r, http.StatusOK, length, pieces)
	default:
		writePieces(w, r, http.StatusOK, list.Len(), list.Reader().Pieces(0, list.Len()))
	}
}

func originOf(r *http.Request) string {
	if r.TLS != nil {
		return "https://" + r.Host
	}
	return "http://" + r.Host
}

func parseWait(text string) (time.Duration, error) {
	if text == "" || strings.TrimSuffix(text, "s") == "0" {
		return 0, nil
	}
	if _, err := strconv.Atoi(text); err == nil {
		text += "s"
	}
	wait, err := corefile.ParseDuration(text)
	if err != nil {
		return 0, fmt.Errorf("in wait, %w", err)
	}
	return min(wait, maxWait), nil
}

// hasETag reports whether the headers name etag. It ignores "W/", as If-None-Match
// requires.
func hasETag(headers []string, etag string) bool {
	for tag := range strings.SplitSeq(strings.Join(headers, ","), ",") {
		if tag = strings.TrimSpace(tag); tag == "*" || strings.TrimPrefix(tag, "W/") == strings.TrimPrefix(etag, "W/") {
			return true
		}
	}
	return false
}

func acceptsGzip(r *http.Request) bool {
	for coding := range strings.SplitSeq(strings.Join(r.Header.Values("Accept-Encoding"), ","), ",") {
		name, weight, weighted := strings.Cut(strings.ToLower(strings.ReplaceAll(coding, " ", "")), ";q=")
		if name == "gzip" {
			return !weighted || strings.Trim(weight, "0.") != ""
		}
	}
	return false
}
