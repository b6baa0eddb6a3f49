package main

import (
	"runtime"
	"runtime/metrics"
	"testing"
)

// This fails if a new Go ever sizes stacks another way.
func TestGoroutinesStartWithRoomForAQuery(t *testing.T) {
	raiseStartingStack()
	runtime.GC()
	sample := []metrics.Sample{{Name: "/gc/stack/starting-size:bytes"}}
	metrics.Read(sample)
	if got := sample[0].Value.Uint64(); got != 16<<10 {
		t.Errorf("goroutines start with %d bytes, want 16 KiB", got)
	}
}
