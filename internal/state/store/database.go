package store

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	bolt "go.etcd.io/bbolt"
)

// transaction edits the database. If it reports no change it is not committed, which
// saves wear on flash memory.
type transaction func(*bolt.Tx) (changed bool, err error)

// database wraps bbolt, and turns its panics and memory faults into errors.
type database struct {
	bolt        *bolt.DB
	file        *os.File
	written     os.FileInfo // the file as we last left it
	stuckLocked bool        // a panic left bbolt's mutex locked, so its Close would hang
}

// openDatabase takes over a locked file that is empty or has passed inspection.
func openDatabase(file *os.File) (*database, error) {
	d := &database{file: file}
	err := catchPanic(func() (err error) {
		d.bolt, err = bolt.Open(file.Name(), fileMode, &bolt.Options{
			Timeout:      lockWait,
			FreelistType: bolt.FreelistMapType,
			NoStatistics: true,
			OpenFile:     func(string, int, os.FileMode) (*os.File, error) { return file, nil },
		})
		if err == nil {
			d.written, err = file.Stat()
		}
		return err
	})
	if err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

// update runs a transaction. It avoids bbolt's Update, which after a panic reads the
// mapped file again before it unlocks. A plain Rollback touches only memory.
func (d *database) update(change transaction) error {
	var tx *bolt.Tx
	d.stuckLocked = true
	err := catchPanic(func() (err error) {
		if tx, err = d.bolt.Begin(true); err != nil {
			d.stuckLocked = false
			return err
		}
		mapped := tx.Size() // a commit can move the mapping, but never shrinks it
		changed, err := change(tx)
		if err == nil && changed {
			err = tx.Commit()
		}
		if err != nil {
			return err
		}
		unmapPages(d.bolt, mapped)
		if changed {
			d.written, err = d.file.Stat()
		}
		return err
	})
	if tx != nil && (tx.DB() == nil || catchPanic(tx.Rollback) == nil) {
		d.stuckLocked = false
	}
	return err
}

// checkUnchanged fails if another program has changed or replaced the file, so that
// bbolt never reads content that was not inspected.
func (d *database) checkUnchanged(path string) error {
	now, err := os.Stat(path)
	switch {
	case err != nil:
		return err
	case !os.SameFile(now, d.written):
		return errors.New("the file was replaced while in use")
	case now.Size() != d.written.Size() || !now.ModTime().Equal(d.written.ModTime()):
		return errors.New("another program changed the file while in use")
	}
	return nil
}

func (d *database) close() error {
	// bbolt closes the file too, but not if it never opened or is stuck.
	defer release(d.file)
	if d.bolt == nil || d.stuckLocked {
		return nil
	}
	return catchPanic(d.bolt.Close)
}

// catchPanic turns a panic, or a fault on mapped memory, into an error.
func catchPanic(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the file became unreadable: %v", cause)
		}
	}()
	return work()
}
