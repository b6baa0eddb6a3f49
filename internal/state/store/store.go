// Package store keeps what the engine has observed in a bbolt file.
//
// bbolt trusts its file, and a cycle of pages overflows its stack, which no
// recover can catch. So the package reads the file itself, checking every
// offset, and lets bbolt write only to one that has passed.
package store

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"

	bolt "go.etcd.io/bbolt"

	"github.com/portalset/portalset/internal/engine"
)

// Observation is one record of the store.
type Observation = engine.Observation

// Key identifies an observation.
type Key struct {
	Portal string
	Addr   netip.Addr
}

// Contents is what Open found.
type Contents struct {
	Observations []Observation // by portal, then by address
	Warnings     []string
}

var (
	// ErrNewer means that a later release wrote the file. It is left untouched.
	ErrNewer = errors.New("written by a newer portalset")
	// ErrLocked means that the file is open elsewhere.
	ErrLocked = errors.New("another process uses it")

	errClosed = errors.New("already closed")
)

// Store is an open file, locked against other processes. It is safe for
// concurrent use.
type Store struct {
	path string

	mu      sync.Mutex
	db      *database // nil once closed
	failure error
}

// Open reads the store at path, creating it and its folder if need be. A
// damaged file is set aside, with a warning, and its valid records are kept.
func Open(path string) (*Store, Contents, error) {
	db, contents, err := load(path)
	if err != nil {
		return nil, Contents{}, withPath(path, err)
	}
	return &Store{path: path, db: db}, contents, nil
}

// Write removes and then puts, in one transaction. Of two puts with one key
// the later wins. After an error, Close the store and Open it again.
func (s *Store) Write(put []Observation, remove []Key) error {
	return s.update(func(tx *bolt.Tx) (bool, error) { return edit(tx, put, remove) })
}

// Replace makes the observations exactly these, in one transaction. It writes
// only what differs. After an error, Close the store and Open it again.
func (s *Store) Replace(all []Observation) error {
	return s.update(func(tx *bolt.Tx) (bool, error) {
		stale, err := keysOutside(tx, all)
		if err != nil {
			return false, err
		}
		return edit(tx, all, stale)
	})
}

// Close releases the file and its lock. Further calls do nothing.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.db == nil {
		return nil
	}
	err := s.db.close()
	s.db, s.failure = nil, errClosed
	return withPath(s.path, err)
}

func (s *Store) update(change transaction) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failure == nil {
		s.failure = s.db.checkUnchanged(s.path)
	}
	if s.failure == nil {
		s.failure = s.db.update(change)
	}
	return withPath(s.path, s.failure)
}

func withPath(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("store %s: %w", path, err)
}
