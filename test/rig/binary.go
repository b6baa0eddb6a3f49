// Package rig runs the built portalset binary for end-to-end tests and
// benchmarks. All of its traffic stays on loopback.
package rig

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

var (
	plainBuild = build{name: "portalset", override: "PORTALSET_BINARY", cgo: "0"}
	raceBuild  = build{name: "portalset-race", override: "PORTALSET_RACE_BINARY", cgo: "1", race: true}
)

// Binary returns the path of the binary: $PORTALSET_BINARY, or one that is
// built once per process.
func Binary(t testing.TB) string {
	t.Helper()
	return plainBuild.get(t)
}

// RaceBinary is [Binary] with the race detector, or $PORTALSET_RACE_BINARY.
func RaceBinary(t testing.TB) string {
	t.Helper()
	if exec.Command("go", "list", "-race", "runtime").Run() != nil {
		testenv.Missing(t, "the race detector needs cgo and a 64-bit system")
	}
	return raceBuild.get(t)
}

type build struct {
	name, override, cgo string
	race                bool

	once sync.Once
	path string
	err  error
}

func (b *build) get(t testing.TB) string {
	t.Helper()
	root := testenv.Root(t)
	b.once.Do(func() { b.path, b.err = b.make(root) })
	if b.err != nil {
		t.Fatal(b.err)
	}
	return b.path
}

func (b *build) make(root string) (string, error) {
	if path := os.Getenv(b.override); path != "" {
		return filepath.Abs(path)
	}
	if err := visitSources(root); err != nil {
		return "", err
	}
	// A fixed place lets the go command skip the link when nothing changed.
	path := filepath.Join(root, "bin", "test", b.name)
	cmd := exec.Command("go", "build", "-trimpath", "-buildvcs=false", fmt.Sprint("-race=", b.race), "-o", path, "./cmd/portalset")
	cmd.Dir = root
	cmd.Env = append(os.Environ(), "CGO_ENABLED="+b.cgo)
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building %s: %w\n%s", b.name, err, output)
	}
	return path, nil
}

// visitSources lists the source folders, which makes "go test" drop a cached
// result when they change. It cannot see what a child process reads.
func visitSources(root string) error {
	for _, name := range []string{"go.mod", "cmd", "internal", "plugin", "replace", "setbuilder"} {
		err := filepath.WalkDir(filepath.Join(root, name), func(_ string, _ fs.DirEntry, err error) error { return err })
		if err != nil && !os.IsNotExist(err) {
			return err
		}
	}
	return nil
}

// WriteProgram writes a script. A child that is forked meanwhile would hold it
// open for writing, and so keep it from running.
func WriteProgram(t testing.TB, path, script string) {
	t.Helper()
	forking.Lock()
	defer forking.Unlock()
	must(t, os.WriteFile(path, []byte(script), 0o700))
}
