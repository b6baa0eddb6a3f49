package api

import (
	"net/http"
	"strings"

	"github.com/portalset/portalset/internal/api/report"
)

func (a *api) serveExplain(w http.ResponseWriter, r *http.Request) error {
	report, err := report.Explain(a.Engine, a.Memo, strings.TrimSpace(parseQuery(r.URL.RawQuery).Get("q")))
	if err != nil {
		return err
	}
	return writeJSON(w, report)
}
