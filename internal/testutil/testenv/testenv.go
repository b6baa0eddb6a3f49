// Package testenv finds the data and the programs that tests need from outside
// the repository.
package testenv

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Missing skips the test and says why. In CI it fails instead, so that a
// missing peer cannot pass for a green run.
func Missing(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(why)
	}
	skip(t, why)
}

// skip also adds a line to the file that $PORTALSET_SKIP_LOG names, if any,
// since "go test" shows skipped tests only with -v.
func skip(t testing.TB, why string) {
	t.Helper()
	if path := os.Getenv("PORTALSET_SKIP_LOG"); path != "" {
		log, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
		if err != nil {
			t.Fatal(err)
		}
		defer log.Close()
		fmt.Fprintf(log, "%s: %s\n", t.Name(), why)
	}
	t.Skip(why)
}

// Root returns the repository's top folder.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		if dir == filepath.Dir(dir) {
			t.Fatal("no go.mod above the working directory")
		}
		dir = filepath.Dir(dir)
	}
}

// Shared returns the path of name in the folder "shared" beside the repository.
// That folder is not part of a clone, so without it the test skips, even in CI.
// If the folder exists but lacks name, the data is [Missing].
func Shared(t testing.TB, name string) string {
	t.Helper()
	folder := filepath.Join(Root(t), "..", "shared")
	if _, err := os.Lstat(folder); errors.Is(err, fs.ErrNotExist) {
		skip(t, "it needs ../shared/"+name)
	}
	path := filepath.Join(folder, name)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "test data is missing: "+err.Error())
	}
	return path
}

// Program returns the path of an installed program.
func Program(t testing.TB, name string) string {
	t.Helper()
	// Daemons live in sbin, which an ordinary user's PATH lacks.
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, name+" is not installed")
	return ""
}

// Large marks a test that takes many seconds of processor time. `make test` skips
// it, and `make test-all`, which CI runs, does not.
func Large(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("it is large; make test-all runs it")
	}
}
