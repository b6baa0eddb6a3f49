package doctor

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink/push"
	"github.com/portalset/portalset/internal/steer"
	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

func newDoctor(t *testing.T) *Doctor {
	e := enginetest.New(t, "portal video.test").Engine
	return New(Patient{
		Engine: e, Memo: new(shaping.Memo), Steering: new(steer.Steering), Sinks: push.New(e, pull.NewCache(e)),
		Health: func() health.Report { return health.Report{} }, EditsFault: func() error { return nil }, Now: time.Now,
	})
}

func findingOf(t *testing.T, d *Doctor, check string) Finding {
	t.Helper()
	findings, err := d.Examine(t.Context(), false)
	i := slices.IndexFunc(findings, func(f Finding) bool { return f.Check == check })
	if err != nil || i < 0 {
		t.Fatalf("no finding of %s in %+v: %v", check, findings, err)
	}
	return findings[i]
}

func TestAnUnsetClockIsAFaultUntilItIsSet(t *testing.T) {
	d, now := newDoctor(t), time.Unix(90, 0)
	d.Now = func() time.Time { return now }
	if f := findingOf(t, d, "clock"); f.OK || !strings.Contains(f.Detail, "1970-01-01 00:01:30") || !strings.Contains(f.Cure, "date -u -s") {
		t.Errorf("in 1970: %+v", f)
	}
	now = time.Date(2026, time.January, 31, 9, 0, 0, 0, time.UTC)
	if f := findingOf(t, d, "clock"); !f.OK {
		t.Errorf("once it is set: %+v", f)
	}
}

func TestAFailingStoreOrClusterIsAFault(t *testing.T) {
	d := newDoctor(t)
	for _, cause := range []error{errors.New("no space left"), nil} {
		status := health.StatusOf(cause)
		d.Health = func() health.Report {
			return health.Report{Store: health.Store{Enabled: true, Up: status.Up, Error: status.Error}, Cluster: health.Cluster{Enabled: true, Status: status}}
		}
		for _, check := range []string{"store", "cluster"} {
			if f := findingOf(t, d, check); f.OK != status.Up || !strings.Contains(f.Detail, status.Error) || (f.Cure == "") != f.OK {
				t.Errorf("with %v: %+v", cause, f)
			}
		}
	}
}

func TestACheckThatPanicsIsNotOK(t *testing.T) {
	d := newDoctor(t)
	d.Now = func() time.Time { panic("on purpose") }
	if f := findingOf(t, d, "clock"); f.OK || f.Checked {
		t.Errorf("%+v", f)
	}
}

func TestOnlyPlainNamesGoIntoCommands(t *testing.T) {
	for name, want := range map[string]bool{"br-lan.10": true, "wg_0": true, "": false, "-x": false, "a;b": false, "a'b": false, "$(a)": false, "a\n": false, "a/b": false} {
		if got := arePlain("lan", name); got != want {
			t.Errorf("%q: got %v", name, got)
		}
	}
}
