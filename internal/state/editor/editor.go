// Package editor keeps the edits: it makes and undoes them, saves them, ends those
// whose time has run out, and puts each result in force.
package editor

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/wake"
)

// longestSleep bounds how late an edit ends after the system's clock has been set.
const longestSleep = 5 * time.Second

// Server is what an editor needs from the rest. An editor makes one call at a time.
type Server interface {
	// Apply puts a policy in force.
	Apply(p *policy.Policy)
	// ApplyEdited is Apply for a policy that differs from the last by its edits.
	// The function that it returns waits until traffic follows the policy.
	ApplyEdited(p *policy.Policy) (wait func())
	// Check returns the reason why an edit must not lead to p, if there is one.
	Check(p *policy.Policy, made edit.Edit) error
}

// Editor lives through reloads. Every policy passes through it, and gets the edits.
// It is safe for concurrent use.
type Editor struct {
	now    func() time.Time
	fault  atomic.Pointer[error] // why the file cannot be used; nil if it can
	wake   chan struct{}         // tells Run that the edits have changed
	shared sharing

	// mu is held from the reading of the edits until their policy is in force.
	mu      sync.Mutex
	server  Server // nil unless it is serving
	base    *policy.Policy
	current *policy.Policy // base with the edits of book
	book    edit.Book
	file    file
}

// Open reads the edits of a first policy. A fault of the file is logged, and stops nothing.
func Open(base *policy.Policy, now func() time.Time) *Editor {
	e := &Editor{now: now, wake: make(chan struct{}, 1), current: base}
	e.rebaseLocked(base)
	return e
}

// Policy returns the last policy with its edits.
func (e *Editor) Policy() *policy.Policy {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.current
}

// Reload lays the edits over the policy of a new Corefile, and calls apply with the
// result. From then on the editor serves.
func (e *Editor) Reload(base *policy.Policy, server Server, apply func(*policy.Policy)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if base != e.base {
		e.rebaseLocked(base)
	}
	e.server = server
	apply(e.current)
}

// Follow lays the edits over a policy that a changed source has brought, and applies it.
func (e *Editor) Follow(base *policy.Policy) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.base = base
	e.adoptLocked(e.book, e.overlay(e.book))
	e.server.Apply(e.current)
}

// Close waits for an edit that is under way, and refuses later ones.
func (e *Editor) Close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.server = nil
}

func (e *Editor) rebaseLocked(base *policy.Policy) {
	e.base = base
	if path := base.Config.Edits.Text; path != e.file.path {
		e.file, e.book = file{path: path}, edit.Book{}
	}
	book, _ := e.rereadLocked()
	e.adoptLocked(book, e.overlay(book))
}

func (e *Editor) overlay(book edit.Book) *policy.Policy {
	return e.base.WithEdits(book.Live(e.now()), e.current)
}

// adoptLocked makes book and its policy the current ones, and does not apply them.
func (e *Editor) adoptLocked(book edit.Book, p *policy.Policy) {
	warnings := p.SetAsideWarnings()
	maps.DeleteFunc(warnings, func(id, _ string) bool { return e.current.SetAside[id] != nil })
	diag.Warn(slices.Sorted(maps.Values(warnings)))
	book.Edits = p.Edits
	e.book, e.current = book, p
	e.shared.publish(book, e.file.path != "")
	wake.Up(e.wake)
}

// enforceLocked puts book in force, with p as its policy.
func (e *Editor) enforceLocked(book edit.Book, p *policy.Policy) (wait func()) {
	unchanged := slices.Equal(p.Edits, e.current.Edits)
	if unchanged {
		p = e.current
	}
	e.adoptLocked(book, p)
	if unchanged {
		return func() {}
	}
	return e.server.ApplyEdited(p)
}

// Run takes in the edits of a cluster, and ends each edit when its time has come, until ctx ends.
func (e *Editor) Run(ctx context.Context) {
	for {
		var due <-chan time.Time
		diag.Safely("following the edits", func() {
			if next, found := e.catchUp(); found {
				due = time.After(min(next.Sub(e.now()), longestSleep))
			}
		})
		select {
		case <-ctx.Done():
			return
		case <-e.wake:
		case <-due:
		}
	}
}

// catchUp returns the time at which the next edit ends.
func (e *Editor) catchUp() (next time.Time, found bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.server == nil {
		return next, false
	}
	e.takeOfferLocked()
	if len(e.book.Live(e.now())) < len(e.book.Edits) {
		book, _ := e.rereadLocked()
		book = e.without(book, func(made edit.Edit) bool { return made.EndedBy(e.now()) })
		_ = e.saveLocked(book) // if this fails, the next reading leaves them out again
		e.enforceLocked(book, e.overlay(book))
	}
	for _, made := range e.book.Edits {
		if !made.Until.IsZero() && (!found || made.Until.Before(next)) {
			next, found = made.Until, true
		}
	}
	return next, found
}

// Fault returns why edits cannot be saved, as far as is known without trying. It takes no lock.
func (e *Editor) Fault() error {
	if fault := e.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}
