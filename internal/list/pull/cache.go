package pull

import (
	"bytes"
	"container/list"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
)

const (
	maxCachedBytes = 32 << 20
	maxCached      = 256
	maxQueued      = 256
)

// Errors that a later try may not meet.
var (
	ErrBusy    = errors.New("too many lists are waiting to be written; try again")
	ErrPending = errors.New("a source that this list needs has not been downloaded yet; see /api/v1/status")
)

// Answer is a rendered list, or a page of one.
type Answer struct {
	Body []byte
	ETag string
	Gzip func() []byte
}

func newAnswer(body, undated []byte) *Answer {
	digest := sha256.Sum256(undated)
	return &Answer{Body: body, ETag: fmt.Sprintf(`W/"%x"`, digest[:16]), Gzip: sync.OnceValue(func() []byte {
		var packed bytes.Buffer
		w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
		_, _ = w.Write(body) // a buffer takes everything
		_ = w.Close()
		return packed.Bytes()
	})}
}

// Cache answers requests, and renders a list again only when it has changed.
type Cache struct {
	engine *engine.Engine
	// turns leaves a processor to DNS, however many routers pull.
	turns chan struct{}
	// fitTurn is apart, so that a long fit holds up no plain list.
	fitTurn chan struct{}
	queued  atomic.Int64

	mu      sync.Mutex
	entries map[string]*list.Element
	byUse   list.List // of *entry, the latest first
	bytes   int
}

type entry struct {
	key     string
	version shaping.Version
	stamp   time.Time
	answer  *Answer
}

func (e *entry) size() int { return len(e.key) + cap(e.answer.Body) }

// NewCache returns an empty cache of e's lists.
func NewCache(e *engine.Engine) *Cache {
	return &Cache{engine: e, turns: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)), fitTurn: make(chan struct{}, 1), entries: map[string]*list.Element{}}
}

// Answer returns the list as it is now, or later.
func (c *Cache) Answer(ctx context.Context, r Request) (*Answer, error) {
	answer, err := c.whole(ctx, r)
	if err != nil || r.page == (page{}) {
		return answer, err
	}
	body, err := r.page.cut(answer.Body)
	return newAnswer(body, body), err
}

func (c *Cache) whole(ctx context.Context, r Request) (*Answer, error) {
	// The two routes read the same parameters differently.
	key := fmt.Sprintf("%s %q %q %t", r.key, r.Query.List, r.data, r.lastNewline)
	if r.Format.Dated {
		key += r.Origin
	}
	chosen, err := shaping.Select(c.engine.Snapshot(), r.Query)
	if err != nil {
		return nil, err
	}
	if chosen.Pending() {
		return nil, ErrPending
	}
	wanted := chosen.Version(r.data)
	if old := c.get(key); old != nil && !old.version.Before(wanted) {
		return old.answer, nil
	}
	done, err := c.awaitTurn(ctx, chosen)
	if err != nil {
		return nil, err
	}
	defer done()
	// Whoever had the turn before may have written it. If not, the newest state
	// serves all who wait behind us.
	old := c.get(key)
	if old != nil && !old.version.Before(wanted) {
		return old.answer, nil
	}
	if chosen, err = shaping.Select(c.engine.Snapshot(), r.Query); err != nil {
		return nil, err
	}
	fresh := &entry{key: key, version: chosen.Version(r.data)}
	if err := fresh.render(r, chosen, old); err != nil {
		return nil, err
	}
	c.put(fresh)
	return fresh.answer, nil
}

func (c *Cache) awaitTurn(ctx context.Context, chosen *shaping.List) (done func(), err error) {
	defer c.queued.Add(-1)
	if c.queued.Add(1) > maxQueued {
		return nil, ErrBusy
	}
	turns := c.turns
	if chosen.HasLimit() {
		turns = c.fitTurn
	}
	select {
	case turns <- struct{}{}:
		return func() { <-turns }, nil
	case <-ctx.Done():
		return nil, ErrBusy
	}
}

// render keeps old's answer, date and all, if the content is the same.
func (e *entry) render(r Request, chosen *shaping.List, old *entry) error {
	undated, err := r.render(chosen, time.Unix(0, 0))
	if err != nil {
		return err
	}
	e.stamp, e.answer = time.Now(), newAnswer(undated, undated)
	if old != nil && old.answer.ETag == e.answer.ETag {
		e.stamp, e.answer = old.stamp, old.answer
	} else if r.Format.Dated {
		if old != nil && e.stamp.Unix() <= old.stamp.Unix() {
			e.stamp = old.stamp.Add(time.Second)
		}
		var body []byte
		body, err = r.render(chosen, e.stamp)
		e.answer = newAnswer(body, undated)
	}
	return err
}

func (c *Cache) get(key string) *entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	element, found := c.entries[key]
	if !found {
		return nil
	}
	c.byUse.MoveToFront(element)
	return element.Value.(*entry)
}

func (c *Cache) put(e *entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if element, found := c.entries[e.key]; found {
		c.removeLocked(element)
	}
	c.entries[e.key], c.bytes = c.byUse.PushFront(e), c.bytes+e.size()
	// The largest is not counted, or a list that passes the bound alone would take
	// turns with all others at being dropped and rendered again.
	for len(c.entries) > maxCached || c.bytes-c.largestLocked() > maxCachedBytes {
		c.removeLocked(c.byUse.Back())
	}
}

func (c *Cache) largestLocked() (size int) {
	for _, element := range c.entries {
		size = max(size, element.Value.(*entry).size())
	}
	return size
}

func (c *Cache) removeLocked(element *list.Element) {
	e := c.byUse.Remove(element).(*entry)
	delete(c.entries, e.key)
	c.bytes -= e.size()
}
