package watch

import (
	"io/fs"
	"os"
	"slices"
	"time"
)

// longestWrite is how long a changed file may stay open for writing before it is read
// anyway.
const longestWrite = 10 * time.Second

// Stamp records a file's identity, size and time, to detect a later change. Take it
// before reading the file.
type Stamp struct {
	path, real string
	info       fs.FileInfo // nil if it was missing
}

// StampOf returns the stamp of the file at path.
func StampOf(path string) Stamp {
	_, real := followLinks(path)
	info, _ := os.Stat(path)
	return Stamp{path, real, info}
}

// Path returns the path that was stamped.
func (s Stamp) Path() string { return s.path }

// Outdated reports whether the file differs from the stamp, or is among the touched
// paths that [Watcher.Wait] returned.
func (s Stamp) Outdated(touched map[string]bool) bool {
	info, _ := os.Stat(s.path)
	if info == nil || s.info == nil {
		return info != nil || s.info != nil
	}
	return touched[s.real] || !os.SameFile(info, s.info) || info.Size() != s.info.Size() || !info.ModTime().Equal(s.info.ModTime())
}

// Writes tracks how long files have been open for writing. The zero value is ready for
// use.
type Writes struct{ since time.Time }

// UnderWay reports whether a program is still writing one of the files, as in "curl
// URL > FILE". Half of a file would be mistaken for a whole list.
func (w *Writes) UnderWay(paths ...string) bool {
	if slices.ContainsFunc(paths, openForWriting) {
		if w.since.IsZero() {
			w.since = time.Now()
		}
		if time.Since(w.since) < longestWrite {
			return true
		}
	}
	w.since = time.Time{}
	return false
}
