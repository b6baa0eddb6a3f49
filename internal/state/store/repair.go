package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// repair replaces a damaged file with a new store that holds its valid records.
func repair(damaged *os.File, found findings) (*database, Contents, error) {
	observations, err := salvage(damaged, found)
	if err != nil {
		return nil, Contents{}, err
	}
	db, aside, err := rebuild(damaged.Name(), observations)
	if err != nil {
		return nil, Contents{}, fmt.Errorf("damaged (%w), and cannot be replaced: %w", found.damage, err)
	}
	warning := fmt.Sprintf("store %s is damaged (%v): renamed it %s; addresses salvaged: %d",
		damaged.Name(), found.damage, aside, len(observations))
	return db, Contents{Observations: observations, Warnings: []string{warning}}, nil
}

// rebuild renames nothing until the fresh file is complete, so that a full disk
// leaves the damaged one for the next attempt.
func rebuild(path string, observations []Observation) (db *database, aside string, err error) {
	// A link to another disk must keep pointing at the store.
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return nil, "", err
	}
	fresh := path + ".repair"
	os.Remove(fresh) // left by a crash; if it stays, create reports it
	file, err := acquire(fresh)
	if err != nil {
		return nil, "", err
	}
	if db, err = create(file, observations); err != nil {
		os.Remove(fresh)
		return nil, "", err
	}
	if aside, err = unusedName(path, time.Now()); err == nil {
		err = swap(path, aside, fresh)
	}
	if err != nil {
		db.close()
		os.Remove(fresh)
		return nil, "", err
	}
	syncFolder(path)
	return db, aside, nil
}

func unusedName(path string, now time.Time) (string, error) {
	base := path + ".damaged-" + now.UTC().Format("20060102T150405Z")
	name := base
	for attempt := 2; ; attempt++ {
		if _, err := os.Lstat(name); errors.Is(err, fs.ErrNotExist) {
			return name, nil
		} else if err != nil {
			return "", err
		}
		name = fmt.Sprintf("%s-%d", base, attempt)
	}
}

// swap moves path to aside and fresh to path. With a hard link, path never
// goes missing; file systems without them get two renames.
func swap(path, aside, fresh string) error {
	undo := func() error { return os.Remove(aside) }
	if os.Link(path, aside) != nil {
		if err := os.Rename(path, aside); err != nil {
			return err
		}
		undo = func() error { return os.Rename(aside, path) }
	}
	if err := os.Rename(fresh, path); err != nil {
		return errors.Join(err, undo())
	}
	return nil
}
