package pull

import (
	"context"
	"errors"
	"time"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/turns"
	"github.com/portalset/portalset/internal/sys/wake"
)

const (
	// pendingWait is how long a request waits for a source's first download.
	pendingWait = 5 * time.Second

	// A busy engine changes without pause, so a watch rests after each look: for
	// leastRest, or for restPerWatch times the number of watches.
	leastRest    = 20 * time.Millisecond
	restPerWatch = time.Millisecond
	// A rendering that gave the same text again adds a rest of this many times its length.
	restPerRendering = 10
	longestRest      = 5 * time.Second
)

// watch follows one list for all the requests that wait for it to change.
// [Cache.mu] guards its fields.
type watch struct {
	changes map[string]*change // by the ETag that their waiters have; "" while the list is pending
	joined  chan struct{}      // tells of a new element of changes
	waiters int
	stop    context.CancelFunc
}

// change is what the waiters with one ETag wait for.
type change struct {
	sameAt shaping.Version // the latest state that is known to have that ETag
	done   chan struct{}
	result result // set before done is closed
}

func (r result) etag() string {
	if r.err != nil {
		return ""
	}
	return r.answer.ETag
}

// Await returns an answer that the client does not have, or after wait any. has
// says whether the client has an ETag; an answer with such an ETag may lack its Body.
func (c *Cache) Await(ctx context.Context, r Request, has func(etag string) bool, wait time.Duration) (*Answer, error) {
	start := time.Now()
	for whole := c.whole(ctx, r); ; {
		answer, err := c.pageOf(ctx, whole, r.page)
		left := wait - time.Since(start)
		if errors.Is(err, ErrPending) {
			left = max(wait, pendingWait) - time.Since(start)
		} else if err != nil || !has(answer.ETag) {
			left = 0
		}
		if left <= 0 || ctx.Err() != nil {
			return answer, err
		}
		if answer != nil {
			answer = &Answer{ETag: answer.ETag} // a waiter must not keep a body in memory
		}
		next, leave := c.join(r, whole.etag(), whole.version)
		select {
		case <-next.done:
			leave()
			whole = next.result
		case <-time.After(left):
			leave()
			whole = c.whole(ctx, r)
		case <-ctx.Done():
			leave()
			return answer, err
		}
	}
}

// join adds a waiter that has seen this ETag at this version.
func (c *Cache) join(r Request, etag string, version shaping.Version) (_ *change, leave func()) {
	key := r.cacheKey()
	c.mu.Lock()
	defer c.mu.Unlock()
	w := c.watches[key]
	if w == nil {
		ctx, stop := context.WithCancel(context.Background())
		w = &watch{changes: map[string]*change{}, joined: make(chan struct{}, 1), stop: stop}
		c.watches[key] = w
		go diag.Safely("watching a list", func() { c.follow(ctx, w, r) })
	}
	next := w.changes[etag]
	if next == nil {
		next = &change{done: make(chan struct{})}
		w.changes[etag] = next
		wake.Up(w.joined)
	}
	if next.sameAt.Before(version) {
		next.sameAt = version
	}
	w.waiters++
	return next, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		w.waiters--
		if w.waiters == 0 {
			w.stop()
			delete(c.watches, key)
		}
	}
}

func (c *Cache) follow(ctx context.Context, w *watch, r Request) {
	for {
		changed, began := c.engine.Changed(), time.Now()
		wasted, err := c.look(ctx, w, r)
		rest := max(leastRest, restPerWatch*time.Duration(c.countWatches()))
		if wasted {
			rest = max(rest, min(restPerRendering*time.Since(began), longestRest))
		}
		select {
		case <-time.After(rest):
		case <-ctx.Done():
			return
		}
		if err != nil {
			continue
		}
		select {
		case <-changed:
		case <-w.joined:
		case <-ctx.Done():
			return
		}
	}
}

// look wakes the waiters whose list has changed, and reports whether it rendered
// the list to no effect. After an error it must be called again.
func (c *Cache) look(ctx context.Context, w *watch, r Request) (wasted bool, _ error) {
	if _, version, err := c.choose(r); err == nil && c.allHave(w, version) {
		return false, nil
	}
	now := c.whole(ctx, r)
	if errors.Is(now.err, turns.ErrBusy) {
		return false, now.err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	wasted = now.err == nil
	for etag, next := range w.changes {
		switch {
		case now.version.Before(next.sameAt):
		case etag == now.etag() && (now.err == nil || errors.Is(now.err, ErrPending)):
			next.sameAt = now.version
		default:
			next.result, wasted = now, false
			close(next.done)
			delete(w.changes, etag)
		}
	}
	return wasted, nil
}

// allHave reports whether every waiter is known to have the list of that version.
func (c *Cache) allHave(w *watch, version shaping.Version) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for etag, next := range w.changes {
		if etag == "" || next.sameAt.Before(version) {
			return false
		}
	}
	return true
}

func (c *Cache) countWatches() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.watches)
}
