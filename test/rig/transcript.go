package rig

import (
	"io"
	"math"
	"os"
	"strings"
	"sync"
	"testing"
)

// transcript collects the output of a process in a file. A pipe would need a
// goroutine to empty it, so a test could get a server's answer and still miss
// a line that the server had logged before it.
type transcript struct {
	file *os.File // the process writes here

	mu   sync.Mutex
	text strings.Builder // what has been read from the file
}

func newTranscript(t testing.TB) *transcript {
	t.Helper()
	file, err := os.CreateTemp("", "portalset-output")
	must(t, err)
	t.Cleanup(func() { _ = file.Close() })
	must(t, os.Remove(file.Name()))
	return &transcript{file: file}
}

// String returns all the output so far. It is safe on any goroutine.
func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	unread := io.NewSectionReader(s.file, int64(s.text.Len()), math.MaxInt32)
	_, _ = io.Copy(&s.text, unread) // the file is closed once the test has ended
	return s.text.String()
}
