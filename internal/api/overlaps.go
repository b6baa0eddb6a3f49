package api

import (
	"net/http"

	"github.com/portalset/portalset/internal/api/overlaps"
)

func (a *api) serveOverlaps(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, overlaps.Find(a.Engine.Current().Policy.Portals))
}
