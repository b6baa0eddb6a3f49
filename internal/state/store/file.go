package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// File is a store that is locked against other processes and can be read. Nothing is
// written to it before [File.Open], so it can be read on a read-only or full disk too.
type File struct {
	path       string
	file       *os.File  // nil once it is opened or closed
	existed    bool      // Acquire did not create it
	unwritable error     // why it was opened only for reading
	found      *findings // by the last reading that met no error
}

// Contents is what a reading found beside the observations.
type Contents struct {
	Damaged bool // Open will have to repair the file
	// LostAt is when this store was found to have lost all its records, in Unix
	// nanoseconds, or 0.
	LostAt int64
	// WasEmpty says that the file was there, with no bytes. Either a power cut has
	// emptied it, or somebody has made it ahead of the first start.
	WasEmpty bool
}

// Acquire locks the store at path. It creates an empty file and its folder if need be.
func Acquire(path string) (*File, error) {
	var file *os.File
	_, missing := os.Stat(path)
	unwritable := os.MkdirAll(filepath.Dir(path), folderMode)
	if unwritable == nil {
		file, unwritable = acquire(path)
	}
	if unwritable == nil {
		return &File{path: path, file: file, existed: missing == nil}, nil
	}
	if _, err := os.Lstat(path); errors.Is(unwritable, ErrLocked) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, withPath(path, unwritable)
	}
	file, err := acquireForReading(path)
	if errors.Is(err, ErrLocked) {
		return nil, withPath(path, err)
	} else if err != nil {
		return nil, withPath(path, fmt.Errorf("%w: %w", ErrUnreadable, err))
	}
	return &File{path: path, file: file, existed: true, unwritable: unwritable}, nil
}

// Read passes every valid record to visit, even if it then returns an error. It holds
// one at a time, so visit must copy Names to keep them. In an intact file the records
// come by portal and then by address; in a damaged one, a key can come several times.
func (f *File) Read(visit func(Observation)) (Contents, error) {
	f.found = nil
	found, err := inspect(f.file, visit)
	if found.version > formatVersion {
		return Contents{}, withPath(f.path, fmt.Errorf("%w: its format is %d and this release reads %d; upgrade, or move the file away",
			ErrNewer, found.version, formatVersion))
	}
	if err == nil && found.incomplete {
		err = salvage(f.file, &found, visit)
	}
	if err != nil {
		return Contents{}, withPath(f.path, fmt.Errorf("%w: %w", ErrUnreadable, err))
	}
	if found.incomplete && found.records == 0 {
		found.lostAt = time.Now().UnixNano()
	}
	f.found = &found
	return Contents{Damaged: found.damage != nil, LostAt: found.lostAt, WasEmpty: f.existed && found.size == 0}, nil
}

// Open makes the file ready for writing, and takes it over whether or not that fails.
// A damaged file is set aside, with a warning, and its valid records are kept.
func (f *File) Open() (_ *Store, warning string, err error) {
	defer f.Close()
	if f.unwritable != nil {
		return nil, "", withPath(f.path, f.unwritable)
	}
	if f.found == nil {
		if _, err := f.Read(func(Observation) {}); err != nil {
			return nil, "", err
		}
	}
	var db *database
	switch file := f.file; {
	case f.found.damage != nil:
		db, warning, err = f.repair()
	case f.found.blank:
		f.file = nil
		db, err = create(file)
	default:
		f.file = nil
		db, err = openDatabase(file)
	}
	if err != nil {
		return nil, "", withPath(f.path, err)
	}
	return &Store{path: f.path, db: db}, warning, nil
}

// Close releases a file that has not been opened. Further calls do nothing.
func (f *File) Close() {
	if f.file != nil {
		release(f.file)
		f.file = nil
	}
}
