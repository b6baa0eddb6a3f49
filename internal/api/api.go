// Package api serves the lists, the JSON API and the metrics.
package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/api/doctor"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/query/recording"
	"github.com/portalset/portalset/internal/state/editor"
	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/internal/sys/memory"
	"github.com/portalset/portalset/internal/sys/turns"
)

// Backend is what the routes read.
type Backend struct {
	Engine  *engine.Engine
	Memo    *shaping.Memo
	Cache   *pull.Cache
	Health  func() health.Report
	Metrics http.Handler
	Doctor  *doctor.Doctor
	Router  Router

	Editor   *editor.Editor
	Recorder *recording.Recorder
}

type api struct {
	Backend
	routes  *http.ServeMux
	senders *senders
	feed    feed
}

// New returns the handler of all routes. It reads the tokens and the "allow" option
// from the engine's current policy, so a reload needs no new handler.
func New(backend Backend) http.Handler {
	a := &api{Backend: backend, routes: http.NewServeMux(), senders: newSenders()}
	a.Engine.Listen(a.feed.record)
	// Metrics have a queue of their own, so that no report holds up a scrape.
	reports, scrapes := turns.New(1), turns.New(1)
	for pattern, serve := range map[string]route{
		"GET /":                      a.serveRoot,
		"GET /lists/{name}":          a.serveList,
		"GET /lists/{name}/{format}": a.serveList,
		"GET /api/v1/portals":        a.gathered(a.servePortals),
		"GET /api/v1/portals/{name}": a.inTurn(reports, a.servePortal),
		"GET /api/v1/lists":          a.inTurn(reports, a.serveLists),
		"GET /api/v1/status":         a.gathered(a.serveStatus),
		"GET /api/v1/explain":        a.showingNames(a.inTurn(reports, a.serveExplain)),
		"GET /api/v1/overlaps":       a.inTurn(reports, a.serveOverlaps),
		"GET /api/v1/calc":           a.inTurn(reports, a.serveCalc),
		"GET /metrics":               a.inTurn(scrapes, a.serveMetrics),
		"GET " + healthPath:          serveHealth,

		"GET /api/v1/sets":                     a.gathered(a.serveSets),
		"GET /api/v1/self":                     serveSelf,
		"GET /api/v1/formats":                  serveFormats,
		"GET /api/v1/events":                   a.showingNames(a.serveEvents),
		"GET /api/v1/learned":                  a.showingNames(a.inTurn(reports, a.serveLearned)),
		"GET /api/v1/search":                   a.inTurn(reports, a.serveSearch),
		"GET /api/v1/preview/{name}/{format}":  a.servePreview,
		"GET /api/v1/portals/{name}/addresses": a.showingNames(a.inTurn(reports, a.serveRecent)),

		"GET /api/v1/doctor":         a.showingNames(a.serveDoctor),
		"POST " + probePath:          a.serveNewProbe,
		"GET " + probePath + "/{id}": a.serveProbe,

		"DELETE /api/v1/portals/{name}/addresses":           a.serveForget,
		"DELETE /api/v1/portals/{name}/addresses/{address}": a.serveForget,
	} {
		a.routes.Handle(pattern, serve)
	}
	a.addEditRoutes()
	a.addRecordingRoutes()
	return a
}

func (a *api) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// Bodies contain users' text, which a browser must never treat as HTML.
	w.Header().Set("X-Content-Type-Options", "nosniff")
	switch err := guard(a.Engine.Current().Policy, w, r); {
	case servedWithoutToken(w, r, err):
	case err != nil:
		writeError(w, err)
	default:
		a.routes.ServeHTTP(w, r)
	}
}

// route is a handler that may return an error. If it does, it must have written
// nothing.
type route func(http.ResponseWriter, *http.Request) error

func (serve route) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := serve(w, r); err != nil {
		writeError(w, err)
	}
}

// statusError is an error with an HTTP status. Most other errors are answered with
// 400.
type statusError struct {
	status int
	error
}

func refuse(status int, format string, args ...any) error {
	return statusError{status, fmt.Errorf(format, args...)}
}

// writeError answers with one plain sentence.
func writeError(w http.ResponseWriter, err error) {
	status := statusOf(err)
	if status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "5")
	}
	text := err.Error()
	http.Error(w, strings.ToUpper(text[:1])+text[1:]+".", status)
}

func statusOf(err error) int {
	refused, isRefusal := errors.AsType[statusError](err)
	_, isUnknown := errors.AsType[shaping.UnknownError](err)
	switch {
	case isRefusal:
		return refused.status
	case isUnknown:
		return http.StatusNotFound
	case errors.Is(err, turns.ErrBusy) || errors.Is(err, pull.ErrPending) || memory.IsShort(err):
		return http.StatusServiceUnavailable
	case shaping.IsImpossible(err):
		return http.StatusUnprocessableEntity
	}
	return http.StatusBadRequest
}

func writeBody(w http.ResponseWriter, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	_, _ = w.Write(body) // a client that has left needs no answer
}

const jsonType = "application/json; charset=utf-8"

func writeJSON(w http.ResponseWriter, value any) error {
	body, err := json.Marshal(value)
	if err != nil {
		return statusError{http.StatusInternalServerError, err}
	}
	writeBody(w, jsonType, append(body, '\n'))
	return nil
}

const healthPath = "/health"

func serveHealth(w http.ResponseWriter, _ *http.Request) error {
	writeBody(w, jsonType, []byte(`{"status":"ok"}`))
	return nil
}
