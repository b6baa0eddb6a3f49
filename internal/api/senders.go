package api

import (
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/list/body"
	"github.com/portalset/portalset/internal/sys/memory"
)

const (
	// mostHeld bounds the memory of the bodies that are being sent, besides the largest.
	mostHeld = 40 << 20
	// A body that adds less than smallBody may pass the bound by a quarter, so that
	// the readers of large lists cannot shut out the usual ones.
	smallBody = 1 << 20
	// A reader that takes nothing for stalledAfter loses its place to a new one that
	// needs the room, and after droppedAfter in any case.
	stalledAfter, droppedAfter = 2 * time.Second, time.Minute
)

// senders bounds the memory that slow readers keep in use. A block that several
// bodies share counts once.
type senders struct {
	mu     sync.Mutex
	all    map[*sender]struct{}
	bodies map[*body.Body]*heldBody
	blocks map[*body.Block]int // how often each occurs in bodies
	held   int64
}

type heldBody struct {
	senders int
	bytes   int64
}

func newSenders() *senders {
	return &senders{all: map[*sender]struct{}{}, bodies: map[*body.Body]*heldBody{}, blocks: map[*body.Block]int{}}
}

// sender writes one body to one reader.
type sender struct {
	http.ResponseWriter
	body     *body.Body
	deadline time.Time

	mu           sync.Mutex
	writingSince time.Time // zero between writes, when it is not the reader that is slow
	dropped      bool
}

// send calls write with a writer that gives up on a stalled reader. If there is no
// room to hold b meanwhile, it writes nothing and returns the reason.
func (all *senders) send(w http.ResponseWriter, b *body.Body, write func(http.ResponseWriter)) error {
	s := &sender{ResponseWriter: w, body: b, deadline: time.Now().Add(writeTimeout)}
	others, err := all.admit(s, memory.Current())
	if err != nil {
		return err
	}
	defer all.remove(s)
	// Each reader of a large body has a buffer of its own.
	if others > manyRequests {
		if err := memory.Check("another reader", 1<<20); err != nil {
			return err
		}
	}
	write(s)
	return nil
}

func (all *senders) admit(s *sender, limit memory.Limit) (others int, _ error) {
	bound := int64(mostHeld)
	if limit.Bytes > 0 {
		bound = min(bound, limit.Bytes/8)
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	added, allowed := all.addLocked(s), bound
	if added < smallBody {
		allowed += bound / 4
	}
	// A sentence or a short list costs no more than its connection does.
	for added > 32<<10 && all.held > allowed && all.held-all.largestLocked() > allowed {
		stalled := all.longestStalledLocked()
		if stalled == nil {
			all.removeLocked(s)
			return 0, refuse(http.StatusServiceUnavailable, "the limit of %d MiB for answers that are being sent is reached; try again", bound>>20)
		}
		stalled.drop()
		all.removeLocked(stalled)
	}
	return len(all.all) - 1, nil
}

func (all *senders) addLocked(s *sender) (added int64) {
	all.all[s] = struct{}{}
	if held := all.bodies[s.body]; held != nil {
		held.senders++
		return 0
	}
	all.bodies[s.body] = &heldBody{senders: 1, bytes: s.body.Held()}
	for block := range s.body.Blocks() {
		if all.blocks[block] == 0 {
			added += block.Held()
		}
		all.blocks[block]++
	}
	all.held += added
	return added
}

func (all *senders) remove(s *sender) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.removeLocked(s)
}

func (all *senders) removeLocked(s *sender) {
	if _, found := all.all[s]; !found {
		return
	}
	delete(all.all, s)
	held := all.bodies[s.body]
	held.senders--
	if held.senders > 0 {
		return
	}
	delete(all.bodies, s.body)
	for block := range s.body.Blocks() {
		all.blocks[block]--
		if all.blocks[block] == 0 {
			delete(all.blocks, block)
			all.held -= block.Held()
		}
	}
}

func (all *senders) largestLocked() (bytes int64) {
	for _, held := range all.bodies {
		bytes = max(bytes, held.bytes)
	}
	return bytes
}

func (all *senders) longestStalledLocked() (stalled *sender) {
	earliest := time.Now().Add(-stalledAfter)
	for s := range all.all {
		s.mu.Lock()
		if !s.writingSince.IsZero() && s.writingSince.Before(earliest) {
			stalled, earliest = s, s.writingSince
		}
		s.mu.Unlock()
	}
	return stalled
}

func (s *sender) Write(piece []byte) (int, error) {
	if !s.mark(time.Now()) {
		return 0, os.ErrDeadlineExceeded
	}
	defer s.mark(time.Time{})
	return s.ResponseWriter.Write(piece)
}

// mark notes the start of a write, or with the zero time its end.
func (s *sender) mark(since time.Time) (mayWrite bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writingSince = since
	if !s.dropped && !since.IsZero() {
		s.setDeadline(since.Add(min(droppedAfter, s.deadline.Sub(since))))
	}
	return !s.dropped
}

// drop makes the write that is under way fail, which ends the connection.
func (s *sender) drop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dropped = true
	s.setDeadline(time.Now())
}

func (s *sender) setDeadline(at time.Time) {
	_ = http.NewResponseController(s.ResponseWriter).SetWriteDeadline(at) // it fails only once the connection is closed
}
