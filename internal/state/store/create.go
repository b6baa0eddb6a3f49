package store

import (
	"os"
	"path/filepath"
)

// create takes over a locked, blank file and makes it a store.
func create(file *os.File) (*database, error) {
	db, err := openDatabase(file)
	if err != nil {
		discardPartialHeader(file.Name())
		return nil, err
	}
	if err := db.update(initialise); err != nil {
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
	if found, err := inspect(file, func(Observation) {}); err == nil && found.damage != nil && found.size < int64(initialPages*os.Getpagesize()) {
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
