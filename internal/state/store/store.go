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

var (
	// ErrNewer means that a later release wrote the file. It is left untouched.
	ErrNewer = errors.New("written by a newer portalset")
	// ErrLocked means that the file is open elsewhere.
	ErrLocked = errors.New("another process uses it")
	// ErrUnreadable means that the file exists, and that some or all of it cannot be read.
	ErrUnreadable = errors.New("cannot be read")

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

// Write removes and then puts. Of two puts with one key the later wins. Many changes
// take several transactions. After an error, Close the store and acquire it again.
func (s *Store) Write(put []Observation, remove []Key) error {
	e, err := newEdits(put, remove)
	if err != nil {
		return withPath(s.path, err)
	}
	for {
		if err := s.update(e.applySome); err != nil || e.isDone() {
			return err
		}
	}
}

// Keys fills room, up to its capacity, with the stored keys that follow after. The zero
// key comes before all.
func (s *Store) Keys(room []Key, after Key) (keys []Key, err error) {
	err = s.update(func(tx *bolt.Tx) (bool, error) {
		keys = appendKeys(room[:0], tx, after)
		return false, nil
	})
	return keys, err
}

// ClearLoss removes the time that [Contents] reports as LostAt.
func (s *Store) ClearLoss() error { return s.update(settingLoss(0)) }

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
