package api

import (
	"net/http"

	"github.com/portalset/portalset/internal/list/shaping"
)

const maxRecent = 100

func (a *api) serveRecent(w http.ResponseWriter, r *http.Request) error {
	recent, found := a.Engine.Recent(r.PathValue("name"), maxRecent)
	if !found {
		return shaping.UnknownError{Kind: "portal", Name: r.PathValue("name")}
	}
	return writeJSON(w, map[string]any{"addresses": orEmpty(recent)})
}
