package test

import (
	"fmt"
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

// awaitSink waits until the sink is up. If cause is not empty, it waits instead
// until the sink is down with an error that holds cause.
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

// awaitSinkNote waits until the sink is up, with a note that holds all the parts.
func awaitSinkNote(t *testing.T, s *rig.Server, name string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		rig.Eventually(t, "the sink's note to say "+part, func() bool { return strings.Contains(awaitSink(t, s, name, "").Note, part) })
	}
}

// awaitSinkEntries waits until the sink is up and reports that many entries. The
// target can have an entry a moment before the status counts it.
func awaitSinkEntries(t *testing.T, s *rig.Server, name string, entries int) {
	t.Helper()
	rig.Eventually(t, fmt.Sprint("the sink to report ", entries, " entries"), func() bool { return awaitSink(t, s, name, "").Entries == entries })
}
