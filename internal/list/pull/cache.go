package pull

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sys/memory"
	"github.com/portalset/portalset/internal/sys/turns"
)

const (
	maxCachedBytes = 32 << 20
	maxCached      = 256
)

// ErrPending is temporary, so the client should try again.
var ErrPending = errors.New("a source that this list needs has not been downloaded yet; see /api/v1/status")

// Cache answers requests, and renders a list again only when it has changed.
type Cache struct {
	engine *engine.Engine
	// rendering bounds the renderings that run at once, so that DNS keeps a processor
	// however many routers pull.
	rendering *turns.Queue
	// fitting does the same for lists with a limit, so that a long fit delays no other list.
	fitting *turns.Queue

	mu      sync.Mutex
	entries []*entry           // the most recently used comes last
	flights map[string]*flight // by key
	watches map[string]*watch  // by key
}

// result is a whole list's answer or error, with the state that gave it.
type result struct {
	version shaping.Version
	answer  *Answer
	err     error
}

type entry struct {
	key  string
	held int64
	result
}

// flight is a rendering that runs, or waits for its turn. All requests for its list
// wait for it, and so take one place in the queue.
type flight struct {
	done   chan struct{}
	result *result // nil if its own request ended first
}

// NewCache returns an empty cache of e's lists.
func NewCache(e *engine.Engine) *Cache {
	return &Cache{
		engine: e, rendering: turns.New(max(1, runtime.GOMAXPROCS(0)/2)), fitting: turns.New(1),
		flights: map[string]*flight{}, watches: map[string]*watch{},
	}
}

// Answer returns the list in a state that is no older than the call.
func (c *Cache) Answer(ctx context.Context, r Request) (*Answer, error) {
	return c.pageOf(ctx, c.whole(ctx, r), r.page)
}

func (c *Cache) whole(ctx context.Context, r Request) result {
	chosen, wanted, err := c.choose(r)
	if err != nil {
		return result{version: wanted, err: err}
	}
	key, queue := r.cacheKey(), c.queueFor(chosen)
	for {
		cached, f, isOurs := c.find(key, wanted)
		switch {
		case cached != nil:
			return cached.result
		case isOurs:
			return c.fly(ctx, f, r, queue)
		}
		select {
		case <-f.done:
			if f.result != nil && !f.result.version.Before(wanted) {
				return *f.result
			}
		case <-ctx.Done():
			return result{err: turns.ErrBusy}
		}
	}
}

// choose returns the request's list, and an error if it may not be served.
func (c *Cache) choose(r Request) (*shaping.List, shaping.Version, error) {
	snapshot := c.engine.Snapshot()
	list, err := shaping.Select(snapshot, r.Query)
	switch {
	case err != nil:
		return nil, shaping.Version{Generation: snapshot.Generation}, err
	case list.Pending():
		err = ErrPending
	}
	return list, list.Version(r.data), err
}

func (c *Cache) queueFor(list *shaping.List) *turns.Queue {
	if list.HasLimit() {
		return c.fitting
	}
	return c.rendering
}

// find returns an entry that is new enough, or else the list's flight. If that is
// new, the caller must fly it.
func (c *Cache) find(key string, wanted shaping.Version) (_ *entry, _ *flight, isNew bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.getLocked(key); e != nil && !e.version.Before(wanted) {
		return e, nil, false
	}
	f, found := c.flights[key]
	if !found {
		f = &flight{done: make(chan struct{})}
		c.flights[key] = f
	}
	return nil, f, !found
}

// fly renders the state that is the newest once its turn has come, which also serves
// the requests that have joined meanwhile.
func (c *Cache) fly(ctx context.Context, f *flight, r Request, queue *turns.Queue) result {
	key := r.cacheKey()
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.flights, key)
		close(f.done)
	}()
	done, err := queue.Take(ctx)
	if err != nil {
		return result{err: err}
	}
	defer done()
	list, version, err := c.choose(r)
	fresh := result{version: version, err: err}
	if err == nil {
		fresh.answer, fresh.err = c.render(r, list)
	}
	if fresh.err == nil {
		c.put(&entry{key: key, held: int64(len(key)) + fresh.answer.Body.Held(), result: fresh})
	}
	f.result = &fresh
	return fresh
}

func (c *Cache) render(r Request, list *shaping.List) (*Answer, error) {
	release, err := c.reserve(r, list)
	if err != nil {
		return nil, err
	}
	defer release()
	return r.answer(list, c.lastAnswer(r.cacheKey()))
}

// reserve sets aside what it takes to shape the list. It empties the cache if that
// would make the room.
func (c *Cache) reserve(r Request, list *shaping.List) (release func(), err error) {
	cost := list.Cost(r.data)
	release, err = shaping.Reserve("this list", cost)
	if short, is := errors.AsType[memory.Error](err); is && c.emptyFor(short.Needs-short.Free) {
		runtime.GC()
		return shaping.Reserve("this list", cost)
	}
	return release, err
}

func (c *Cache) emptyFor(bytes int64) (emptied bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if total, _ := c.heldLocked(); total < bytes {
		return false
	}
	c.entries = nil
	return true
}

func (c *Cache) lastAnswer(key string) *Answer {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.getLocked(key); e != nil {
		return e.answer
	}
	return nil
}

func (c *Cache) getLocked(key string) *entry {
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
	// The largest entry does not count. Otherwise a list that is larger than the bound
	// would evict all others, and be evicted by each of them in turn.
	for total, largest := c.heldLocked(); len(c.entries) > maxCached || total-largest > maxCachedBytes; total, largest = c.heldLocked() {
		c.entries = slices.Delete(c.entries, 0, 1)
	}
}

func (c *Cache) heldLocked() (total, largest int64) {
	for _, e := range c.entries {
		total, largest = total+e.held, max(largest, e.held)
	}
	return total, largest
}
