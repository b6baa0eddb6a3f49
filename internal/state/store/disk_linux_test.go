package store

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

// inMountNamespace reports whether the test may mount. If not, it has run the
// test again in a child process that may.
func inMountNamespace(t *testing.T) bool {
	const marker = "PORTALSET_TEST_MOUNT_NAMESPACE"
	if os.Getenv(marker) != "" {
		return true
	}
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), marker+"=1")
	child.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	output, err := child.CombinedOutput()
	if _, failed := errors.AsType[*exec.ExitError](err); failed {
		t.Fatalf("%v\n%s", err, output)
	} else if err != nil {
		testenv.Missing(t, "no mount namespace: "+err.Error())
	}
	return false
}

// disk is the folder on which a small tmpfs is mounted.
type disk string

func mountDisk(t *testing.T) (d disk, storePath string) {
	folder := t.TempDir()
	if err := syscall.Mount("tmpfs", folder, "tmpfs", 0, "size=4m"); err != nil {
		testenv.Missing(t, "cannot mount a tmpfs: "+err.Error())
	}
	// Unmounting fails while a descriptor or a mapping is left.
	t.Cleanup(func() { must(t, syscall.Unmount(folder, 0)) })
	return disk(folder), filepath.Join(folder, "portalset.db")
}

// fill leaves so many pages free, until clear is called.
func (d disk) fill(t *testing.T, freePages int) (clear func()) {
	var usage syscall.Statfs_t
	must(t, syscall.Statfs(string(d), &usage))
	filler := filepath.Join(string(d), "filler")
	must(t, os.WriteFile(filler, make([]byte, (int(usage.Bavail)-freePages)*int(usage.Bsize)), fileMode))
	return func() { must(t, os.Remove(filler)) }
}

func TestCreationOnAFullDiskIsNotDamageLater(t *testing.T) {
	if !inMountNamespace(t) {
		return
	}
	for freePages := range 6 {
		t.Run(fmt.Sprint(freePages, " pages free"), func(t *testing.T) {
			d, path := mountDisk(t)
			makeRoom := d.fill(t, freePages)
			expectOrdinaryError(t, path)
			expectOrdinaryError(t, path)
			makeRoom()
			expectIntact(t, path, nil)
			expectAlone(t, path)
		})
	}
}

func TestAFullDiskLosesNothingStored(t *testing.T) {
	if !inMountNamespace(t) {
		return
	}
	d, path := mountDisk(t)
	all := sample(2000)
	s, _ := open(t, path)
	must(t, s.Write(all[:100], nil))
	makeRoom := d.fill(t, 3)
	if err := s.Write(all, nil); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("got %v", err)
	}
	must(t, s.Close())
	expectIntact(t, path, all[:100])
	makeRoom()
	expectRecovery(t, s, all)
	expectAlone(t, path)
}

func TestRepairWaitsForRoom(t *testing.T) {
	if !inMountNamespace(t) {
		return
	}
	d, path := mountDisk(t)
	all := sample(2000)
	m := imageOf(t, stored(t, all))
	clear(m.page(m.freelistPage))
	must(t, os.WriteFile(path, m.data, fileMode))
	makeRoom := d.fill(t, 8)
	expectOrdinaryError(t, path)
	expectReadable(t, path, all)
	expectUnchanged(t, path, m.data)
	makeRoom()
	if _, contents := open(t, path); len(contents.Warnings) != 1 || !same(contents.Observations, all) {
		t.Errorf("got %d observations, warnings %q", len(contents.Observations), contents.Warnings)
	}
}

func expectReadable(t *testing.T, path string, want []Observation) {
	t.Helper()
	if _, got, err := load(path); errors.Is(err, ErrUnreadable) || got.LostAt != 0 || !same(got.Observations, want) {
		t.Errorf("read %d of %d observations, lost at %d: %v", len(got.Observations), len(want), got.LostAt, err)
	}
}

func TestAReadOnlyDiskCanBeReadAndIsAnOrdinaryError(t *testing.T) {
	if !inMountNamespace(t) {
		return
	}
	d, path := mountDisk(t)
	must(t, os.WriteFile(path, readFile(t, stored(t, sample(1000))), fileMode))
	must(t, syscall.Mount("", string(d), "", syscall.MS_REMOUNT|syscall.MS_RDONLY, ""))
	expectOrdinaryError(t, path)
	expectReadable(t, path, sample(1000))
	expectOrdinaryError(t, filepath.Join(string(d), "new.db"))
	expectReadable(t, filepath.Join(string(d), "new.db"), nil)
}
