package api

import (
	"errors"
	"net/http"
	"strings"

	"github.com/portalset/portalset/internal/api/report"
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
