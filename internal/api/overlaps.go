package api

import (
	"net/http"

	"github.com/portalset/portalset/internal/api/report"
)

func (a *api) serveOverlaps(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, report.FindOverlaps(a.Engine.Current().Policy.Portals))
}
