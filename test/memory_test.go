package test

import (
	"testing"

	"github.com/portalset/portalset/test/rig"
)

// smallMemory is the cap under which the limits are tried.
const smallMemory = 256 << 20

func TestSoftLimitFollowsTheCapUnlessTheUsersIsLower(t *testing.T) {
	t.Parallel()
	for given, want := range map[string][2]float64{"off": {200, 256}, "1GiB": {200, 256}, "100MiB": {100, 100}} {
		s := rig.Start(t, rig.Config{Corefile: rig.Corefile(video), MemoryCap: smallMemory, Env: []string{"GOMEMLIMIT=" + given}})
		if got := s.ProcessMetric("go_gc_gomemlimit_bytes") / (1 << 20); got < want[0] || got > want[1] {
			t.Errorf("with GOMEMLIMIT=%s the soft limit is %.0f MiB, want it within %v", given, got, want)
		}
	}
}
