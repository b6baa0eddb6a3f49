package watch

import (
	"io/fs"
	"os"
	"slices"
	"time"
)

// longestWrite is how long a changed file may stay open before it is believed.
const longestWrite = 10 * time.Second

// Stamp is a file as it was at one moment. Take it before reading the file.
type Stamp struct {
	path, real string
	info       fs.FileInfo // nil if it was missing
}

// StampOf returns the stamp of the file at path.
func StampOf(path string) Stamp {
	_, real := trail(path)
	info, _ := os.Stat(path)
	return Stamp{path, real, info}
}

// Path returns the path that was stamped.
func (s Stamp) Path() string { return s.path }

// Outdated reports whether the file was touched, or differs now.
func (s Stamp) Outdated(touched map[string]bool) bool {
	info, _ := os.Stat(s.path)
	if info == nil || s.info == nil {
		return info != nil || s.info != nil
	}
	return touched[s.real] || !os.SameFile(info, s.info) || info.Size() != s.info.Size() || !info.ModTime().Equal(s.info.ModTime())
}

// Writes tells when to leave changed files alone. The zero value is ready.
type Writes struct{ since time.Time }

// UnderWay reports whether a program is still filling one of the files, as in
// "curl URL > FILE". Half of it would pass for a whole list.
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
