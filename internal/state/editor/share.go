package editor

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/internal/sys/diag"
)

// In a cluster, each server ends up with all the edits that any has made, less all that
// any has undone. An edit never changes, so the order in which they meet plays no part.

const (
	// maxUndone is how many undone edits are remembered, the latest first.
	maxUndone = 4096
	// maxShared bounds the edits that come from others, who may each have made [edit.Max].
	maxShared = 4 * edit.Max
)

// sharing lets the cluster read the book without waiting for a disk.
type sharing struct {
	latest atomic.Pointer[Shared]
}

// Shared is the edits at one moment. It must not be changed.
type Shared struct {
	edit.Book
	On       bool          // false with "edits off"
	Outdated chan struct{} // it is closed when there is a later one
}

func (s *sharing) publish(book edit.Book, on bool) {
	if old := s.latest.Swap(&Shared{book, on, make(chan struct{})}); old != nil {
		close(old.Outdated)
	}
}

// Shared returns the edits in force. It takes no lock.
func (e *Editor) Shared() *Shared { return e.shared.latest.Load() }

// Merge takes in what the other servers have. They have saved it, so it is put in force
// even if this server's disk refuses it.
func (e *Editor) Merge(theirs edit.Book) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.server == nil || e.file.path == "" {
		return
	}
	ours, _ := e.rereadLocked()
	merged := edit.Book{Undone: map[string]time.Time{}}
	maps.Copy(merged.Undone, ours.Undone)
	maps.Copy(merged.Undone, theirs.Undone)
	taken := map[string]bool{}
	for _, made := range slices.Concat(ours.Live(e.now()), theirs.Live(e.now())) {
		if _, undone := merged.Undone[made.ID]; !undone && !taken[made.ID] && len(taken) < maxShared {
			merged.Edits, taken[made.ID] = append(merged.Edits, made), true
		}
	}
	slices.SortFunc(merged.Edits, edit.Edit.Compare)
	KeepLatestUndone(merged.Undone)
	if slices.Equal(merged.Edits, e.book.Edits) && maps.Equal(merged.Undone, e.book.Undone) {
		return
	}
	if err := e.saveLocked(merged); err != nil {
		diag.Log.Warningf("edits: %v; those of the cluster are in force, and are saved with the next one", err)
	}
	e.enforceLocked(merged, e.overlay(merged))
}

// notingUndone returns book with only the kept edits. In a cluster it remembers the others.
func (e *Editor) notingUndone(book edit.Book, kept []edit.Edit) edit.Book {
	if e.base.Config.Cluster.URL == "" {
		return edit.Book{Edits: kept, Undone: book.Undone}
	}
	undone, now := map[string]time.Time{}, e.now().UTC().Truncate(time.Millisecond)
	maps.Copy(undone, book.Undone)
	for _, made := range book.Live(now) {
		undone[made.ID] = now
	}
	for _, made := range kept {
		delete(undone, made.ID)
	}
	KeepLatestUndone(undone)
	return edit.Book{Edits: kept, Undone: undone}
}

// KeepLatestUndone cuts undone down to its bound. Every server keeps the same ones.
func KeepLatestUndone(undone map[string]time.Time) {
	if len(undone) <= maxUndone {
		return
	}
	ids := slices.Sorted(maps.Keys(undone))
	slices.SortStableFunc(ids, func(a, b string) int { return undone[b].Compare(undone[a]) })
	for _, id := range ids[maxUndone:] {
		delete(undone, id)
	}
}
