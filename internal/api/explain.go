package api

import (
	"net/http"
	"strings"

	"github.com/portalset/portalset/internal/api/explain"
)

func (a *api) serveExplain(w http.ResponseWriter, r *http.Request) error {
	report, err := explain.Of(a.Engine, a.Memo, strings.TrimSpace(parseQuery(r.URL.RawQuery).Get("q")))
	if err != nil {
		return err
	}
	return writeJSON(w, report)
}
