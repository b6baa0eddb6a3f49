package test

import (
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/test/rig"
)

// sinkStatus returns the first sink whose name starts with name.
func sinkStatus(t *testing.T, s *rig.Server, name string) health.Sink {
	t.Helper()
	var report health.Report
	s.GetJSON("/api/v1/status", &report)
	for _, sink := range report.Sinks {
		if strings.HasPrefix(sink.Name, name) {
			return sink
		}
	}
	t.Fatalf("no sink %q in %+v", name, report.Sinks)
	return health.Sink{}
}

// awaitSink waits until the sink is up, or with a cause until it is down for that.
func awaitSink(t *testing.T, s *rig.Server, name, cause string) (status health.Sink) {
	t.Helper()
	defer func() {
		if t.Failed() {
			t.Logf("the sink's status: %+v", status)
		}
	}()
	rig.Eventually(t, "the sink "+name, func() bool {
		status = sinkStatus(t, s, name)
		return status.Up == (cause == "") && strings.Contains(status.Error, cause)
	})
	return status
}
