package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// repair replaces a damaged file with a new store that holds its valid records.
func (f *File) repair() (_ *database, warning string, _ error) {
	damage, salvaged := f.found.damage, 0
	db, aside, err := rebuild(f.path, func(db *database) (err error) {
		salvaged, err = f.copyInto(db)
		return err
	})
	if err != nil {
		return nil, "", fmt.Errorf("damaged (%w), and cannot be replaced: %w", damage, err)
	}
	if errors.Is(damage, errForeign) {
		return db, fmt.Sprintf("store %s was converted, since %v: kept the original as %s; addresses: %d", f.path, damage, aside, salvaged), nil
	}
	return db, fmt.Sprintf("store %s is damaged (%v): renamed it %s; addresses salvaged: %d", f.path, damage, aside, salvaged), nil
}

// copyInto puts the latest valid record of each key in a new database, and counts them.
func (f *File) copyInto(db *database) (count int, failure error) {
	db.bolt.NoSync = true // nothing depends on the new file before it is synced
	var batch []Observation
	flush := func() {
		e, _ := newEdits(batch, nil) // the records are valid
		for e.latestWins = true; failure == nil && !e.isDone(); {
			failure = db.update(e.applySome)
		}
		count, batch = count+e.newKeys, batch[:0]
	}
	contents, err := f.Read(func(o Observation) {
		o.Names = slices.Clone(o.Names)
		batch = append(batch, o)
		if len(batch) == maxEdits {
			flush()
		}
	})
	flush()
	if failure == nil && contents.LostAt != 0 {
		failure = db.update(settingLoss(contents.LostAt))
	}
	db.bolt.NoSync = false
	return count, cmp.Or(err, failure, db.bolt.Sync())
}

// rebuild renames nothing until the fresh file is complete, so that a full disk
// leaves the damaged one for the next attempt.
func rebuild(path string, fill func(*database) error) (db *database, aside string, err error) {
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
	if db, err = create(file); err != nil {
		os.Remove(fresh)
		return nil, "", err
	}
	err = fill(db)
	if err == nil {
		aside, err = unusedName(path, time.Now())
	}
	if err == nil {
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
