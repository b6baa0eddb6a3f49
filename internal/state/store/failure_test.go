package store

import (
	"errors"
	"os"
	"testing"

	bolt "go.etcd.io/bbolt"
)

// expectOrdinaryError checks that Open fails, and takes it for no damage.
func expectOrdinaryError(t *testing.T, path string) {
	t.Helper()
	if _, _, err := load(path); err == nil || errors.Is(err, ErrLocked) || errors.Is(err, ErrNewer) {
		t.Fatalf("got %v", err)
	}
	expectAlone(t, path)
}

// expectRecovery does what the engine does after a failed write.
func expectRecovery(t *testing.T, failed *Store, all []Observation) {
	t.Helper()
	must(t, failed.Close())
	s, _ := open(t, failed.path)
	must(t, replace(s, all))
	must(t, s.Close())
	expectIntact(t, failed.path, all)
}

func openDescriptors(t *testing.T) int {
	folder, err := os.Open("/dev/fd")
	must(t, err)
	defer folder.Close()
	names, err := folder.Readdirnames(0)
	must(t, err)
	return len(names)
}

func TestAnUnusablePathIsAnOrdinaryError(t *testing.T) {
	folder := tempPath(t)
	must(t, os.Mkdir(folder, folderMode))
	expectOrdinaryError(t, folder)
	expectOrdinaryError(t, fileWith(t, nil)+"/below.db")
}

func TestAFailedMappingIsNotDamage(t *testing.T) {
	// A write-only descriptor cannot be mapped, like a file on JFFS2.
	path := fileWith(t, nil)
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	if _, err := create(file); err == nil {
		t.Fatal("the file was mapped")
	}
	expectIntact(t, path, nil)
	expectAlone(t, path)
}

func TestWriteNoticesInterference(t *testing.T) {
	all := sample(400)
	for name, interfere := range map[string]func(path string) error{
		"deleted":     os.Remove,
		"replaced":    func(path string) error { return os.Rename(stored(t, all[:5]), path) },
		"overwritten": func(path string) error { return os.WriteFile(path, readFile(t, stored(t, all[:5])), fileMode) },
		"emptied":     func(path string) error { return os.Truncate(path, 0) },
		"truncated":   func(path string) error { return os.Truncate(path, 10_000) },
	} {
		t.Run(name, func(t *testing.T) {
			s, _ := open(t, stored(t, all))
			must(t, interfere(s.path))
			if s.Write(all[:1], nil) == nil || replace(s, all) == nil {
				t.Fatal("the write succeeded")
			}
			expectRecovery(t, s, all)
		})
	}
}

// These truncations come too late for Write's check, so bbolt itself faults.
func TestAFaultInBoltIsAnErrorAndLeaksNothing(t *testing.T) {
	all := sample(400)
	for _, row := range []struct {
		name                     string
		pagesLeft                int
		atBegin, atEdit, atFlush bool
	}{
		{name: "on begin", atBegin: true},
		{name: "on edit", atEdit: true},
		{name: "on edit, with headers left", atEdit: true, pagesLeft: 2},
		{name: "on commit", atFlush: true},
	} {
		t.Run(row.name, func(t *testing.T) {
			path := stored(t, all)
			before := openDescriptors(t)
			s, _ := open(t, path)
			truncateIf := func(now bool) {
				if now {
					must(t, os.Truncate(path, int64(row.pagesLeft*os.Getpagesize())))
				}
			}
			truncateIf(row.atBegin)
			err := s.db.update(func(tx *bolt.Tx) (bool, error) {
				truncateIf(row.atEdit)
				defer truncateIf(row.atFlush)
				return (&edits{remove: []Key{keyOf(all[0])}}).applySome(tx)
			})
			if err == nil {
				t.Fatal("the write succeeded")
			}
			expectRecovery(t, s, all)
			if after := openDescriptors(t); after > before {
				t.Errorf("%d descriptors leaked", after-before)
			}
		})
	}
}
