package memory

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"time"
)

// By default Go lets garbage grow as large as all that is in use, which doubles the
// size of a server that holds many addresses.
const (
	leastGarbage        = 12 << 20
	smallHeap           = 96 << 20 // past this size, with its garbage, there is at most usualGarbage
	usualGarbage        = 32 << 20
	leastGarbagePercent = 20

	// Collections that follow each other within burstGap show a burst of work. It is over
	// when none has come for calmAfter.
	burstGap  = 2 * time.Second
	calmAfter = 5 * time.Second
)

// LimitGarbage makes Go collect sooner than it would, and return the free memory to the
// system after a burst of work, unless GOGC is set. It changes the whole process, so it
// is for our own binary and not for the plugin.
func LimitGarbage() {
	if os.Getenv("GOGC") == "" {
		release := time.AfterFunc(calmAfter, debug.FreeOSMemory)
		release.Stop()
		followHeap(collector{percent: 100, release: release})
	}
}

// FavourSpeed makes Go collect seldom, unless GOGC is set. It is for a command that keeps
// most of what it allocates and then ends. The soft limit still holds.
func FavourSpeed() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400)
	}
}

var collectsOften atomic.Bool

// CollectOften has [LimitGarbage] allow only as much garbage as a collection has to scan,
// which leaves out a catalog's addresses. That would cost CoreDNS's usual path up to a
// tenth of its rate, so it is for a server whose repeated answers allocate nothing.
func CollectOften(on bool) { collectsOften.Store(on) }

// collector is the state of Go's garbage collector as of its last cycle.
type collector struct {
	percent int
	cycled  time.Time
	release *time.Timer
}

// followHeap adjusts the collector now, and again after its next cycle.
func followHeap(c collector) {
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/total:bytes"}}
	metrics.Read(heap)
	live, scanned := heap[0].Value.Uint64(), heap[1].Value.Uint64()
	if !collectsOften.Load() {
		scanned = live
	}
	// A change stops every goroutine for a moment, so small ones are skipped.
	if next := garbagePercent(live, scanned); next < c.percent-2 || next > c.percent+2 {
		c.percent = next
		debug.SetGCPercent(next)
	}
	if time.Since(c.cycled) < burstGap {
		c.release.Reset(calmAfter)
	}
	c.cycled = time.Now()
	runtime.AddCleanup(new([4]*byte), followHeap, c)
}

// garbagePercent returns the value of GOGC for a heap with so many bytes in use, of which
// a collection has to scan so many.
func garbagePercent(live, scanned uint64) int {
	garbage := min(max(leastGarbage, scanned), max(usualGarbage, smallHeap-min(live, smallHeap)))
	return max(leastGarbagePercent, int(100*garbage/max(live, garbage)))
}
