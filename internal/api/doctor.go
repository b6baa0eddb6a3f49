package api

import (
	"net/http"

	"github.com/portalset/portalset/internal/query/probe"
)

const probePath = "/api/v1/doctor/probe"

func (a *api) serveDoctor(w http.ResponseWriter, r *http.Request) error {
	findings, err := a.Doctor.Examine(r.Context(), a.isAdmin(r))
	if err != nil {
		return err
	}
	w.Header().Set("Cache-Control", "no-store")
	return writeJSON(w, map[string]any{"findings": findings})
}

func (a *api) serveNewProbe(w http.ResponseWriter, _ *http.Request) error {
	id, name := a.Doctor.Browsers.New()
	return writeJSON(w, map[string]string{"id": id, "name": name})
}

func (a *api) serveProbe(w http.ResponseWriter, r *http.Request) error {
	state := a.Doctor.Browsers.State(r.PathValue("id"))
	if state == probe.Unknown {
		return refuse(http.StatusNotFound, "there is no such probe; make a new one")
	}
	w.Header().Set("Cache-Control", "no-store")
	return writeJSON(w, map[string]bool{"asked": state == probe.Answered, "refused": state == probe.Arrived})
}
