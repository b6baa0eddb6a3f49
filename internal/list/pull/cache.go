package pull

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime"
	"slices"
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

// These errors are temporary, so the client should try again.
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
	// turns bounds the renderings that run at once, so that DNS keeps a processor
	// however many routers pull.
	turns chan struct{}
	// fitTurn does the same for lists with a limit, so that a long fit delays no other list.
	fitTurn chan struct{}
	queued  atomic.Int64

	mu      sync.Mutex
	entries []*entry // the most recently used comes last
}

type entry struct {
	key     string
	version shaping.Version
	stamp   time.Time
	answer  *Answer
}

// NewCache returns an empty cache of e's lists.
func NewCache(e *engine.Engine) *Cache {
	return &Cache{engine: e, turns: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)), fitTurn: make(chan struct{}, 1)}
}

// Answer returns the list in a state that is no older than the call.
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
	chosen, err := c.choose(r)
	if err != nil {
		return nil, err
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
	// Another request may have rendered the list while this one waited. If not, the
	// newest state is rendered, which also serves the requests that are still waiting.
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

// choose returns the request's list, if it may be served.
func (c *Cache) choose(r Request) (*shaping.List, error) {
	list, err := shaping.Select(c.engine.Snapshot(), r.Query)
	if err == nil && list.Pending() {
		return nil, ErrPending
	}
	return list, err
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

// render fills in the answer. The ETag comes from a rendering with a fixed date, and
// if it equals old's, the old answer and its date are kept.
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
	i := slices.IndexFunc(c.entries, func(e *entry) bool { return e.key == key })
	if i < 0 {
		return nil
	}
	e := c.entries[i]
	c.entries = append(slices.Delete(c.entries, i, i+1), e)
	return e
}

// put adds an entry, and drops the least recently used ones beyond the bounds.
func (c *Cache) put(e *entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries = append(slices.DeleteFunc(c.entries, func(old *entry) bool { return old.key == e.key }), e)
	for len(c.entries) > maxCached || c.countedBytesLocked() > maxCachedBytes {
		c.entries = slices.Delete(c.entries, 0, 1)
	}
}

// countedBytesLocked leaves out the largest entry. Otherwise a list that is larger
// than the bound would evict all others, and be evicted by each of them in turn.
func (c *Cache) countedBytesLocked() int {
	total, largest := 0, 0
	for _, e := range c.entries {
		size := len(e.key) + cap(e.answer.Body)
		total, largest = total+size, max(largest, size)
	}
	return total - largest
}
