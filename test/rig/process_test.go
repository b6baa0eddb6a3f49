package rig

import (
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
)

// recorder stands in for a test, so that a failure can be examined.
type recorder struct {
	testing.TB
	failures []string
	cleanups []func()
}

func (r *recorder) Cleanup(cleanup func()) { r.cleanups = append(r.cleanups, cleanup) }

func (r *recorder) Errorf(format string, args ...any) {
	r.failures = append(r.failures, fmt.Sprintf(format, args...))
}

func (r *recorder) end() {
	for _, cleanup := range slices.Backward(r.cleanups) {
		cleanup()
	}
}

func TestARecoveredPanicBeforeARestartFailsTheTest(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "server")
	WriteProgram(t, binary, fmt.Sprintf("#!/bin/sh\necho \"$LINE\"\necho '%s/%s, go'\nexec sleep 60\n", runtime.GOOS, runtime.GOARCH))
	for line, want := range map[string][]string{
		"[INFO] plugin/portalset: all is well":                        nil,
		"[ERROR] plugin/portalset: internal fault while saving: oops": {`the output holds "internal fault"`},
	} {
		test := &recorder{TB: t}
		s := Start(test, Config{Binary: binary, Env: []string{"LINE=" + line}})
		s.Kill()
		s.Env = nil
		s.Start()
		test.end()
		if !slices.Equal(test.failures, want) {
			t.Errorf("after %q: got the failures %q, want %q", line, test.failures, want)
		}
	}
}
