package api

import (
	"net/http"

	"github.com/portalset/portalset/internal/api/report"
)

func (a *api) serveSearch(w http.ResponseWriter, r *http.Request) error {
	matches := report.SearchDomains(a.Engine.Current().Policy, parseQuery(r.URL.RawQuery).Get("q"))
	return writeJSON(w, map[string]any{"matches": matches})
}
