package editor

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/wake"
)

// sharing is where the editor and the cluster meet. The cluster takes no lock of the
// editor's, so a slow disk does not hold it up, and a reload can wait for it to end.
type sharing struct {
	ours   atomic.Pointer[Shared]
	theirs atomic.Pointer[edit.Book] // nil once it is taken in
}

// Shared is the edits at one moment. It must not be changed.
type Shared struct {
	edit.Book
	On       bool          // false with "edits off"
	Outdated chan struct{} // it is closed when there is a later one
}

func (s *sharing) publish(book edit.Book, on bool) {
	old := s.ours.Load()
	if old != nil && old.On == on && isSame(old.Book, book) {
		return
	}
	s.ours.Store(&Shared{book, on, make(chan struct{})})
	if old != nil {
		close(old.Outdated)
	}
}

func isSame(a, b edit.Book) bool {
	return slices.Equal(a.Edits, b.Edits) && maps.EqualFunc(a.Undone, b.Undone, time.Time.Equal)
}

// Shared returns the edits in force.
func (e *Editor) Shared() *Shared { return e.shared.ours.Load() }

// Offer hands over what the other servers have. [Editor.Run] takes it in.
func (e *Editor) Offer(theirs edit.Book) {
	e.shared.theirs.Store(&theirs)
	wake.Up(e.wake)
}

// takeOfferLocked puts the other servers' edits in force even if this server's disk
// refuses them, since they have been saved elsewhere.
func (e *Editor) takeOfferLocked() {
	theirs := e.shared.theirs.Swap(nil)
	if theirs == nil || e.file.path == "" {
		return
	}
	ours, _ := e.rereadLocked()
	united := edit.Unite(ours, *theirs)
	if united.Edits = united.Live(e.now()); isSame(united, e.book) {
		return
	}
	if err := e.saveLocked(united); err != nil {
		diag.Log.Warningf("edits: %v; those of the cluster are in force, and are saved with the next one", err)
	}
	e.enforceLocked(united, e.overlay(united))
}

// notingUndone returns book with only the kept edits. In a cluster it remembers the others.
func (e *Editor) notingUndone(book edit.Book, kept []edit.Edit) edit.Book {
	next := edit.Book{Edits: kept, Undone: book.Undone}
	if e.base.Config.Cluster.URL == "" {
		return next
	}
	undone, now := map[string]time.Time{}, e.now().UTC().Truncate(time.Millisecond)
	for _, made := range book.Live(now) {
		undone[made.ID] = now
	}
	for _, made := range kept {
		delete(undone, made.ID)
	}
	return edit.Unite(next, edit.Book{Undone: undone})
}
