package testenv

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// recorder stands in for a test, and notes how it ends.
type recorder struct {
	testing.TB
	outcome string
}

func (r *recorder) Skip(...any)  { r.outcome = "skip"; runtime.Goexit() }
func (r *recorder) Fatal(...any) { r.outcome = "fail"; runtime.Goexit() }

func TestInCIOnlyACloneWithoutTheSharedFolderMaySkip(t *testing.T) {
	for name, c := range map[string]struct{ ci, folder, want string }{
		"no folder in CI":    {ci: "true", folder: "other", want: "skip"},
		"missing data in CI": {ci: "true", folder: "shared", want: "fail"},
		"missing data":       {folder: "shared", want: "skip"},
		"data in CI":         {ci: "true", folder: "shared/data", want: "pass"},
	} {
		t.Run(name, func(t *testing.T) {
			top := t.TempDir()
			if err := errors.Join(
				os.MkdirAll(filepath.Join(top, c.folder), 0o700),
				os.Mkdir(filepath.Join(top, "clone"), 0o700),
				os.WriteFile(filepath.Join(top, "clone", "go.mod"), nil, 0o600),
			); err != nil {
				t.Fatal(err)
			}
			t.Chdir(filepath.Join(top, "clone"))
			t.Setenv("CI", c.ci)
			t.Setenv("PORTALSET_SKIP_LOG", "skipped")

			test := &recorder{TB: t, outcome: "pass"}
			var running sync.WaitGroup
			running.Go(func() { Shared(test, "data") })
			running.Wait()

			log, _ := os.ReadFile("skipped")
			if test.outcome != c.want || strings.HasPrefix(string(log), t.Name()+": ") != (c.want == "skip") {
				t.Errorf("got %s with the log %q, want %s", test.outcome, log, c.want)
			}
		})
	}
}
