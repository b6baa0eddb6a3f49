package api

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/list/shaping"
)

const overview = `portalset

/lists/NAME         a list, a portal or a set, such as /lists/all
/api/v1/portals     the portals
/api/v1/lists       the lists
/api/v1/status      health
/api/v1/explain?q=  why an address, prefix or name is routed
/metrics            for Prometheus
`

const (
	maxWait = 5 * time.Minute
	// pendingWait is how long a request waits for a source's first download.
	pendingWait = 5 * time.Second
	// recheckDelay stops a busy engine from waking the waiting requests all the time.
	recheckDelay = 20 * time.Millisecond
)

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
	a.servePage(w)
	return nil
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
	answer, err := a.await(r.Context(), request, r.Header.Values("If-None-Match"), wait)
	if err != nil {
		return pullError(w, err)
	}
	header, body := w.Header(), answer.Body
	header.Set("ETag", answer.ETag)
	header.Set("Cache-Control", "no-cache")
	header.Set("Vary", "Accept-Encoding")
	if hasETag(r.Header.Values("If-None-Match"), answer.ETag) {
		w.WriteHeader(http.StatusNotModified)
		return nil
	}
	if name := request.Filename(); name != "" {
		header.Set("Content-Disposition", `attachment; filename="`+name+`"`)
	}
	if r.Header.Get("Range") != "" {
		header.Set("Content-Type", request.Format.ContentType)
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
		return nil
	}
	if acceptsGzip(r) && len(body) > 0 {
		header.Set("Content-Encoding", "gzip")
		body = answer.Gzip()
	}
	writeBody(w, request.Format.ContentType, body)
	return nil
}

func originOf(r *http.Request) string {
	if r.TLS != nil {
		return "https://" + r.Host
	}
	return "http://" + r.Host
}

// pullError adds the right HTTP status to an error from the list cache.
func pullError(w http.ResponseWriter, err error) error {
	switch {
	case errors.Is(err, pull.ErrBusy) || errors.Is(err, pull.ErrPending):
		w.Header().Set("Retry-After", "5")
		return statusError{http.StatusServiceUnavailable, err}
	case shaping.IsImpossible(err):
		return statusError{http.StatusUnprocessableEntity, err}
	}
	return err
}

// await returns the list as soon as its ETag is not among clientETags. Once wait has
// passed, it returns the list even if it is unchanged.
func (a *api) await(ctx context.Context, request pull.Request, clientETags []string, wait time.Duration) (*pull.Answer, error) {
	for start := time.Now(); ; {
		changed := a.Engine.Changed()
		answer, err := a.Cache.Answer(ctx, request)
		left := wait - time.Since(start)
		if errors.Is(err, pull.ErrPending) {
			left = max(wait, pendingWait) - time.Since(start)
		} else if err != nil || !hasETag(clientETags, answer.ETag) {
			left = 0
		}
		if left <= 0 {
			return answer, err
		}
		select {
		case <-changed:
			time.Sleep(recheckDelay)
		case <-time.After(left):
		case <-ctx.Done():
			return answer, err
		}
	}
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
