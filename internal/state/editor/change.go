package editor

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/policy/edit"
)

// ErrOff says that the Corefile gives edits no file.
var ErrOff = errors.New("edits are off; name a file with the option edits to turn them on")

// Request asks for things to be a certain way.
type Request struct {
	edit.Subject // it must be canonical
	Remove       bool
	For          time.Duration // 0 for good
	Guard        Guard
}

// Guard may refuse the policy that a request leads to. It may be nil.
type Guard func(*policy.Policy) error

// Outcome is what became of a request.
type Outcome struct {
	Changed bool
	// Edit is the one that makes things so. It is nil if they are so without one.
	Edit *edit.Edit
	// Policy is the one that followed.
	Policy *policy.Policy
}

// draft is a book that is not in force yet, with its policy.
type draft struct {
	book   edit.Book
	policy *policy.Policy
}

// Change makes things as the request says, with the fewest edits. It returns once the
// edits are saved and traffic follows them. After an error nothing has changed.
func (e *Editor) Change(r Request) (outcome Outcome, err error) {
	outcome, err = e.transact(r.Guard, func() (draft, error) { return e.plan(e.newEdit(r)) })
	if err != nil {
		return outcome, err
	}
	if last, found := lastOf(outcome.Policy.Edits, r.Subject); found && last.Remove == r.Remove && outcome.Policy.SetAside[last.ID] == nil {
		outcome.Edit = &last
	}
	return outcome, nil
}

// Undo removes an edit. If that made a portal, the portal's other edits go with it.
func (e *Editor) Undo(id string, guard Guard) (Outcome, error) {
	return e.transact(guard, func() (draft, error) {
		isIt := func(made edit.Edit) bool { return made.ID == id }
		at := slices.IndexFunc(e.book.Edits, isIt)
		if at < 0 {
			return draft{}, policy.MissingError{Kind: "edit", Name: id}
		}
		d := e.draftOf(e.without(e.book, isIt))
		return d, e.server.Check(d.policy, e.book.Edits[at])
	})
}

// transact saves and applies what plan returns.
func (e *Editor) transact(guard Guard, plan func() (draft, error)) (outcome Outcome, _ error) {
	var waits []func()
	defer func() {
		for _, wait := range waits {
			wait()
		}
	}()
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case e.server == nil:
		return outcome, errors.New("the server is stopping")
	case e.file.path == "":
		return outcome, ErrOff
	}
	book, err := e.rereadLocked()
	if err != nil {
		return outcome, err
	}
	if !slices.Equal(book.Live(e.now()), e.book.Edits) {
		waits = append(waits, e.enforceLocked(book, e.overlay(book)))
	}
	next, err := plan()
	if err != nil || slices.Equal(next.book.Edits, e.book.Edits) {
		return Outcome{Policy: e.current}, err
	}
	if guard != nil {
		if err := guard(next.policy); err != nil {
			return outcome, err
		}
	}
	if err := e.saveLocked(next.book); err != nil {
		return outcome, fmt.Errorf("the edit cannot be saved, so it was not made: %w", err)
	}
	waits = append(waits, e.enforceLocked(next.book, next.policy))
	return Outcome{Changed: true, Policy: e.current}, nil
}

func (e *Editor) newEdit(r Request) edit.Edit {
	id := make([]byte, edit.IDBytes)
	_, _ = rand.Read(id) // it never fails
	now := e.now().UTC().Truncate(time.Millisecond)
	made := edit.Edit{ID: hex.EncodeToString(id), Subject: r.Subject, Remove: r.Remove, Made: now}
	// It must come last even if the clock, or that of another server, was ahead before.
	if count := len(e.book.Edits); count > 0 && !now.After(e.book.Edits[count-1].Made) {
		made.Made = e.book.Edits[count-1].Made.Add(time.Millisecond)
	}
	if r.For > 0 {
		made.Until = now.Add(r.For)
	}
	return made
}

// plan returns the book in which things are as wanted says. An edit for a time lies
// over an earlier opposite one, which comes back when the time is up. A lasting edit
// takes the place of all others of its subject, and no edit for a time takes its place.
func (e *Editor) plan(wanted edit.Edit) (draft, error) {
	d := draft{e.book, e.current}
	last, found := lastOf(d.book.Edits, wanted.Subject)
	agrees := found && last.Remove == wanted.Remove
	if agrees && sameTerm(last, wanted) && d.policy.Satisfies(wanted) {
		return d, nil
	}
	replaced := func(made edit.Edit) bool {
		return made.Subject == wanted.Subject && (wanted.Until.IsZero() || agrees && made == last && !last.Until.IsZero())
	}
	isLastingTwin := func(made edit.Edit) bool {
		return wanted.Until.IsZero() && made.Until.IsZero() && made.Remove == wanted.Remove
	}
	if superseded := func(made edit.Edit) bool { return replaced(made) && !isLastingTwin(made) }; slices.ContainsFunc(d.book.Edits, superseded) {
		d = e.draftOf(e.without(e.book, superseded))
	}
	if !d.policy.Satisfies(wanted) {
		book := e.book
		book.Edits = append(slices.Clip(book.Edits), wanted)
		d = e.draftOf(e.without(book, func(made edit.Edit) bool { return made != wanted && replaced(made) }))
		switch {
		case d.policy.SetAside[wanted.ID] != nil:
			return d, d.policy.SetAside[wanted.ID]
		case !d.policy.Satisfies(wanted):
			return d, errors.New("the edit would have no effect, since the Corefile leaves that out by subtract, avoid or except")
		case len(d.book.Edits) > max(edit.Max, len(e.book.Edits)):
			return d, fmt.Errorf("there are %d edits already; move some to the Corefile, and undo them", len(e.book.Edits))
		}
	}
	if d.policy == e.current {
		return d, nil
	}
	return d, e.server.Check(d.policy, wanted)
}

// sameTerm tells a repeated request from one for another time.
func sameTerm(a, b edit.Edit) bool {
	return a.Until.IsZero() == b.Until.IsZero() && (a.Term()-b.Term()).Abs() < time.Second/2
}

func lastOf(edits []edit.Edit, subject edit.Subject) (_ edit.Edit, found bool) {
	for _, made := range slices.Backward(edits) {
		if made.Subject == subject {
			return made, true
		}
	}
	return edit.Edit{}, false
}

func (e *Editor) draftOf(book edit.Book) draft { return draft{book, e.overlay(book)} }

// without returns book less the chosen edits, and less those of a portal that goes with them.
func (e *Editor) without(book edit.Book, chosen func(edit.Edit) bool) edit.Book {
	kept := slices.DeleteFunc(slices.Clone(book.Edits), chosen)
	for _, gone := range book.Edits {
		makesIt := func(made edit.Edit) bool { return made.Subject == gone.Subject && !made.Remove }
		if gone.Kind == edit.Portal && chosen(gone) && makesIt(gone) && e.current.SetAside[gone.ID] == nil && !slices.ContainsFunc(kept, makesIt) {
			kept = slices.DeleteFunc(kept, func(made edit.Edit) bool { return made.Needs(gone.Target) })
		}
	}
	return e.notingUndone(book, kept)
}
