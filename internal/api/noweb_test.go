//go:build noweb

package api

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/enginetest"
)

func TestNoWebServesTheOverviewAndEmbedsNothing(t *testing.T) {
	handler := New(Backend{Engine: enginetest.New(t, "portal video.test").Engine, Metrics: http.NotFoundHandler()})
	for path, want := range map[string]string{"/": overview, "/page/app.js": "There is no such route.", "/api/v1/formats": `"recipes":[]`} {
		answer := httptest.NewRecorder()
		handler.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, path, nil))
		if !strings.Contains(answer.Body.String(), want) {
			t.Errorf("%s: want %q in %.200q", path, want, answer.Body)
		}
	}
}
