package editor

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/internal/sys/diag"
)

// file is the file of the option "edits".
type file struct {
	path string // empty for "off"
	// known is the encoding of what the file held when it was last read or written.
	// It differs from the editor's book after a write that has failed.
	known []byte
}

// rereadLocked returns the book to go on with, which is the file's if a person has
// changed that. With an error, the file must not be written.
func (e *Editor) rereadLocked() (_ edit.Book, err error) {
	f := &e.file
	defer func() {
		if err != nil && e.Fault() == nil {
			diag.Log.Warningf("edits: %v; the file is left alone, and new edits are refused", err)
		}
		e.fault.Store(&err)
	}()
	if f.path == "" {
		return edit.Book{}, nil
	}
	book, err := edit.ReadFile(f.path)
	if errors.Is(err, edit.ErrDamaged) {
		return e.book, e.putAsideLocked(err)
	} else if err != nil {
		return e.book, err
	}
	encoded := book.Encode()
	if bytes.Equal(encoded, f.known) {
		return e.book, nil
	}
	f.known = encoded
	return book, nil
}

// putAsideLocked renames a damaged file, and saves the edits in force in its place.
func (e *Editor) putAsideLocked(cause error) error {
	f := &e.file
	stem := f.path + edit.DamagedSuffix + e.now().UTC().Format("20060102T150405Z")
	aside := stem
	for n := 2; exists(aside); n++ {
		aside = fmt.Sprintf("%s-%d", stem, n)
	}
	if os.Rename(f.path, aside) != nil {
		return cause
	}
	diag.Log.Warningf("edits: %v; the file is now %s", cause, aside)
	f.known = edit.Book{}.Encode()
	_ = e.saveLocked(e.book) // the next edit tries again
	return nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// saveLocked must follow rereadLocked.
func (e *Editor) saveLocked(book edit.Book) error {
	f, encoded := &e.file, book.Encode()
	if err := e.Fault(); err != nil || bytes.Equal(encoded, f.known) {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(f.path), 0o755); err != nil {
		return err
	}
	// The file may hold the addresses of devices, so only its owner reads it.
	if err := atomicfile.Write(f.path, encoded, 0o600); err != nil {
		return err
	}
	f.known = encoded
	return nil
}
