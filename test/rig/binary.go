// Package rig runs the built portalset binary for end-to-end tests and
// benchmarks. All of its traffic stays on loopback, or in namespaces that it made.
package rig

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

var (
	// plainBuild has the flags of `make build`, and raceBuild those of `go test
	// -race`. Any other flags would compile every dependency once more.
	plainBuild = build{name: "portalset", override: "PORTALSET_BINARY", cgo: "0", flag: "-trimpath"}
	raceBuild  = build{name: "portalset-race", override: "PORTALSET_RACE_BINARY", cgo: "1", flag: "-race"}
)

// Binary returns the path of the binary: $PORTALSET_BINARY, or one that is
// built once per process.
func Binary(t testing.TB) string {
	t.Helper()
	return plainBuild.get(t)
}

// RaceBinary returns $PORTALSET_RACE_BINARY or a binary with the race detector
// if the tests themselves run under the detector, and otherwise [Binary].
func RaceBinary(t testing.TB) string {
	t.Helper()
	if !testenv.Race {
		return Binary(t)
	}
	return raceBuild.get(t)
}

// build is one variant of the binary, which is compiled on first use.
type build struct {
	name     string // of the file in bin/test
	override string // the environment variable that can name a ready binary
	cgo      string // the value of CGO_ENABLED
	flag     string // for go build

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
	cmd := exec.Command("go", "build", b.flag, "-buildvcs=false", "-o", path, "./cmd/portalset")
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

// WriteProgram writes an executable script.
func WriteProgram(t testing.TB, path, script string) {
	t.Helper()
	// A child that was forked now would hold the file open for writing, and the
	// kernel refuses to run such a file.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	must(t, os.WriteFile(path, []byte(script), 0o700))
}
