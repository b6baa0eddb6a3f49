package push

import (
	"errors"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/setbuilder"
)

// inherited is what a target held when its sink started after a loss of the store. It
// is the only record of the lost addresses, so it stays until they would have expired.
// The same holds for a start without the catalog, until that has been downloaded.
type inherited struct {
	entries  setbuilder.Set
	isOpaque bool // the entries cannot be read, so the target must be left as it is
}

// inherit takes note of the first reading of the target.
func (r *reconciler) inherit(holding sink.Holding) {
	if r.inherited.Load() != nil {
		return
	}
	first := &inherited{}
	if _, lasts := r.engine.Loss(); lasts {
		first.entries = setbuilder.Minimise(holding.Entries...)
		// An opaque target gets no new address meanwhile, which a suspicion does not justify.
		first.isOpaque = holding.Opaque && !r.engine.LossIsInDoubt()
	} else if r.awaitsCatalog() {
		first.entries = setbuilder.Minimise(holding.Entries...)
	}
	r.inherited.Store(first)
}

// stillInherited returns what the target must keep at present, and the reason for the
// status. The reason is empty if there is nothing.
func (r *reconciler) stillInherited() (_ inherited, reason string) {
	kept := r.inherited.Load()
	if kept == nil || kept.entries.Len() == 0 && !kept.isOpaque {
		return inherited{}, ""
	}
	end, lasts := r.engine.Loss()
	if !lasts && r.awaitsCatalog() {
		return inherited{entries: kept.entries}, "the catalog has not been downloaded, so the target keeps what it held"
	}
	if !lasts {
		r.inherited.Store(&inherited{})
		return inherited{}, ""
	}
	return *kept, "the store could not be read, so the target keeps what it held until " + end.UTC().Format(time.RFC3339)
}

func (r *reconciler) awaitsCatalog() bool { return r.engine.Current().Policy.AwaitsCatalog() }

// withInherited makes the inherited entries a part of list.
func (r *reconciler) withInherited(list *shaping.List) *shaping.List {
	if kept, _ := r.stillInherited(); kept.entries.Len() > 0 {
		list.Include(kept.entries)
	}
	return list
}

// whyUntouched returns why the target must be left as it is, or nil.
func (r *reconciler) whyUntouched(list *shaping.List) error {
	if kept, reason := r.stillInherited(); kept.isOpaque {
		return errors.New(reason)
	}
	if list != nil && list.Pending() {
		return errPending
	}
	return nil
}

// withInheritedNote adds to a note of the status what the target keeps.
func (r *reconciler) withInheritedNote(note string) string {
	if kept, reason := r.stillInherited(); kept.entries.Len() > 0 {
		return strings.TrimPrefix(note+"; "+reason, "; ")
	}
	return note
}
