package api

import (
	"errors"
	"net/http"
	"strings"

	"github.com/portalset/portalset/internal/api/report"
	"github.com/portalset/portalset/internal/list/shaping"
)

func (a *api) serveCalc(w http.ResponseWriter, r *http.Request) error {
	query := parseQuery(r.URL.RawQuery)
	if !query.Has("q") {
		return errors.New("give addresses, prefixes or ranges as the parameter q")
	}
	widest, err := report.ParseWidest(query.Get("widest4"), query.Get("widest6"))
	if err != nil {
		return err
	}
	result, err := report.Calculate(strings.Join(query["q"], ","), widest)
	if err != nil {
		return err
	}
	result.FindCollateral(a.Engine.Snapshot())
	return writeJSON(w, result)
}

func (a *api) serveExplain(w http.ResponseWriter, r *http.Request) error {
	query := parseQuery(r.URL.RawQuery)
	client, err := report.ParseClient(strings.TrimSpace(query.Get("client")))
	if err != nil {
		return err
	}
	explanation, err := report.ExplainMapped(a.Engine, a.Memo, a.Router.Mappings(), strings.TrimSpace(query.Get("q")))
	if err != nil {
		return err
	}
	explanation.FindWays(r.Context(), a.Router, client)
	// Another device's connections would show that it exists, and which sites it uses.
	switch {
	case !client.IsValid():
	case callerOf(r) == client || a.isAdmin(r):
		explanation.CountConnections(r.Context(), a.Router.Steering, client)
	default:
		explanation.LeaveConnections("another device's connections are shown only with the admin token")
	}
	return writeJSON(w, explanation)
}

func (a *api) isAdmin(r *http.Request) bool {
	return hasSecret(r, a.Engine.Current().Policy.Config.HTTP.AdminToken)
}

func (a *api) serveOverlaps(w http.ResponseWriter, r *http.Request) error {
	portals := a.Engine.Current().Policy.Portals
	release, err := shaping.Reserve("the overlaps", report.OverlapsCost(portals))
	if err != nil {
		return err
	}
	defer release()
	return writeJSON(w, report.FindOverlaps(portals).Matching(parseQuery(r.URL.RawQuery).Get("q")))
}
