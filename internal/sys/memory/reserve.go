package memory

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"
)

// Error says that some work does not fit.
type Error struct {
	What        string
	Needs, Free int64
	Limit       Limit
}

func (e Error) Error() string {
	return fmt.Sprintf("not enough memory for %s: it needs about %s more, and %d MiB are free of the process's limit, which is %s",
		e.What, mebibytes(e.Needs), e.Free>>20, e.Limit)
}

// IsShort reports whether err is an [Error], or wraps one.
func IsShort(err error) bool {
	_, is := errors.AsType[Error](err)
	return is
}

// Reserve sets aside the bytes that some work is about to allocate, or returns an
// [Error]. what names the work in that error, as in "this list". Call release once
// the work has ended; whatever it keeps is then counted as part of the heap.
//
// Reserve may wait for a garbage collection, so it is not for a query's goroutine,
// nor for a caller that holds a lock which queries take.
func Reserve(what string, bytes int64) (release func(), err error) {
	if err := process.reserve(what, bytes); err != nil {
		return func() {}, err
	}
	return sync.OnceFunc(func() {
		process.reserved.Add(-bytes)
		if bytes >= large {
			process.releases.Add(1)
		}
	}), nil
}

// Check is [Reserve] for work that cannot know its size. Such work calls it as it
// grows, every megabyte or so, with the most that its next step can take.
func Check(what string, bytes int64) error {
	err := process.reserve(what, bytes)
	if err == nil {
		process.reserved.Add(-bytes)
	}
	return err
}

// large is the size from which work has a marked effect on the heap.
const large = 16 << 20

// ledger counts the reservations.
type ledger struct {
	reserved atomic.Int64
	releases atomic.Int64 // of large reservations, each of which leaves garbage

	mu      sync.Mutex // held while deciding, so that two callers cannot take the same room
	refused refusal    // the latest that a collection could not prevent
}

type refusal struct {
	bytes, releases int64
	until           time.Time
}

var process ledger

func (l *ledger) reserve(what string, bytes int64) error {
	limit := Current()
	l.mu.Lock()
	defer l.mu.Unlock()
	free := func() int64 { return limit.budget() - l.reserved.Load() - inUse() }
	// Work that is large beside the heap starts on a clean one, and so reuses the
	// garbage of the last such work in place of adding to it.
	isLarge := bytes >= large && bytes >= read(heapLive)/2 && inUse() >= 2*large
	if (isLarge || bytes > free()) && bytes <= limit.budget() && !l.isRepeatLocked(bytes) {
		began, releases := time.Now(), l.releases.Load()
		runtime.GC()
		if bytes > free() {
			l.refused = refusal{bytes, releases, time.Now().Add(max(time.Second, 10*time.Since(began)))}
		}
	}
	if left := free(); bytes > left {
		return Error{What: what, Needs: bytes, Free: max(left, 0), Limit: limit}
	}
	l.reserved.Add(bytes)
	return nil
}

// isRepeatLocked keeps a caller that tries again and again from running the
// collector without pause.
func (l *ledger) isRepeatLocked(bytes int64) bool {
	return bytes >= l.refused.bytes && l.releases.Load() == l.refused.releases && time.Now().Before(l.refused.until)
}

const (
	mapped       = "/memory/classes/total:bytes"
	heapFree     = "/memory/classes/heap/free:bytes"
	heapReleased = "/memory/classes/heap/released:bytes"
	heapLive     = "/gc/heap/live:bytes"
)

// inUse returns what the runtime holds and cannot hand out, garbage included.
func inUse() int64 {
	samples := []metrics.Sample{{Name: mapped}, {Name: heapFree}, {Name: heapReleased}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64() - samples[2].Value.Uint64())
}

func read(name string) int64 {
	samples := []metrics.Sample{{Name: name}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64())
}
