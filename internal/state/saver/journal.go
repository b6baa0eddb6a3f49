package saver

import (
	"sync"

	"github.com/portalset/portalset/internal/engine"
)

// maxQueued bounds each queue of a journal, however long the disk takes.
const maxQueued = 1 << 16

// journal collects the changes of an engine that the store should get soon. Repeats
// are too many for it. A sweep finds those, and whatever had no room here.
type journal struct {
	stop func()

	mu sync.Mutex
	// What answers have brought is apart from the rest, so that it does not wait
	// behind a mass of expired or imported addresses.
	learned, others []engine.Sighting
	dropped         dropped
}

// dropped says what has found no room in a journal.
type dropped struct{ changes, removals bool }

func startJournal(e *engine.Engine) *journal {
	j := &journal{}
	j.stop = e.Listen(j.record)
	return j
}

func (j *journal) record(kind engine.ChangeKind, s engine.Sighting) {
	if kind == engine.Repeated || kind == engine.Forgotten || kind == engine.Updated && s.Saved() {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	queue := &j.others
	if kind == engine.Learned || kind == engine.Named {
		queue = &j.learned
	}
	switch {
	case len(*queue) < maxQueued:
		*queue = append(*queue, s)
	case kind == engine.Removed:
		j.dropped.removals = true
	default:
		j.dropped.changes = true
	}
}

// take returns all that answers have brought, and one batch of the other changes.
func (j *journal) take() (changed []engine.Sighting, lost dropped, more bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	count := min(len(j.others), batchSize)
	changed, lost = append(j.learned, j.others[:count]...), j.dropped
	j.learned, j.others, j.dropped = nil, j.others[count:], dropped{}
	if len(j.others) == 0 {
		j.others = nil
	}
	return changed, lost, j.others != nil
}
