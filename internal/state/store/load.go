package store

import (
	"fmt"
	"os"
	"path/filepath"

	bolt "go.etcd.io/bbolt"
)

// load inspects the file, and then opens, initialises or repairs it.
func load(path string) (*database, Contents, error) {
	if err := os.MkdirAll(filepath.Dir(path), folderMode); err != nil {
		return nil, Contents{}, err
	}
	file, err := acquire(path)
	if err != nil {
		return nil, Contents{}, err
	}
	found, err := inspect(file)
	switch {
	case err != nil:
		release(file)
		return nil, Contents{}, err
	case found.version > formatVersion:
		release(file)
		return nil, Contents{}, fmt.Errorf("%w: its format is %d and this release reads %d; upgrade, or move the file away",
			ErrNewer, found.version, formatVersion)
	case found.damage != nil:
		defer release(file)
		return repair(file, found)
	case found.blank:
		db, err := create(file, nil)
		return db, Contents{}, err
	}
	db, err := openDatabase(file)
	return db, Contents{Observations: found.observations}, err
}

// create takes over a locked, blank file and makes it a store.
func create(file *os.File, observations []Observation) (*database, error) {
	db, err := openDatabase(file)
	if err != nil {
		discardPartialHeader(file.Name())
		return nil, err
	}
	err = db.update(func(tx *bolt.Tx) (bool, error) { return true, initialise(tx, observations) })
	if err != nil {
		db.close()
		return nil, err
	}
	syncFolder(file.Name())
	return db, nil
}

// discardPartialHeader empties a new file whose first pages did not fit on the disk,
// so that it does not count as damaged later. bbolt has unlocked it by now.
func discardPartialHeader(path string) {
	const initialPages = 4
	file, err := acquire(path)
	if err != nil {
		return
	}
	defer release(file)
	if found, err := inspect(file); err == nil && found.damage != nil && found.size < int64(initialPages*os.Getpagesize()) {
		_ = file.Truncate(0) // at worst, the next start repairs it
	}
}

// syncFolder makes a new name survive a power cut, where the file system can.
func syncFolder(path string) {
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync()
		folder.Close()
	}
}
