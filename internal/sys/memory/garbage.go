package memory

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// By default Go lets garbage grow as large as all that is in use, which doubles the
// size of a server that holds many addresses.
const (
	smallHeap           = 96 << 20 // up to this size, with its garbage, the default stays
	usualGarbage        = 32 << 20
	leastGarbagePercent = 20
)

// LimitGarbage makes Go collect a large heap once its garbage has reached 32 MiB or a
// fifth of what is in use, whichever is more, unless GOGC is set. It changes the whole
// process, so it is for our own binary and not for the plugin.
func LimitGarbage() {
	if os.Getenv("GOGC") == "" {
		followHeap(100)
	}
}

// followHeap adjusts the collector now, and again after its next cycle.
func followHeap(percent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	// A change stops every goroutine for a moment, so small ones are skipped.
	if next := garbagePercent(live[0].Value.Uint64()); next < percent-2 || next > percent+2 {
		percent = next
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new([4]*byte), followHeap, percent)
}

func garbagePercent(live uint64) int {
	garbage := max(usualGarbage, smallHeap-min(live, smallHeap))
	return max(leastGarbagePercent, int(100*garbage/max(live, garbage)))
}
