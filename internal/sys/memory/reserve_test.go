package memory

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
)

// limitTo200 leaves about 170 MiB to reserve, and lets only a reservation collect garbage.
func limitTo200(t *testing.T) {
	limit, percent := debug.SetMemoryLimit(200<<20), debug.SetGCPercent(-1)
	t.Cleanup(func() {
		debug.SetMemoryLimit(limit)
		debug.SetGCPercent(percent)
		process.refused = refusal{}
	})
}

func TestReservationsAddUpAndTheRefusalNamesTheLimit(t *testing.T) {
	limitTo200(t)
	release, err := Reserve("one list", 100<<20)
	if err != nil {
		t.Fatal(err)
	}
	_, err = Reserve("another list", 100<<20)
	if !IsShort(fmt.Errorf("wrapped: %w", err)) {
		t.Fatalf("the second reservation got %v", err)
	}
	for _, part := range []string{"another list", "100 MiB", "200 MiB by GOMEMLIMIT"} {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("want %q in %q", part, err)
		}
	}
	release()
	release()
	if err := Check("another list", 100<<20); err != nil || process.reserved.Load() != 0 {
		t.Errorf("after the release: %v, with %d bytes reserved", err, process.reserved.Load())
	}
}

func TestTheHeapCountsButItsGarbageDoesNot(t *testing.T) {
	limitTo200(t)
	held := make([]byte, 165<<20)
	if err := Check("a list", 15<<20); !IsShort(err) {
		t.Errorf("beside a full heap: %v", err)
	}
	const collections = "/gc/cycles/forced:gc-cycles"
	before := read(collections)
	for range 100 {
		_ = Check("a list", 15<<20)
	}
	if ran := read(collections) - before; ran > 10 {
		t.Errorf("a hundred refusals ran the collector %d times", ran)
	}
	runtime.KeepAlive(held)
	if err := Check("a smaller list", 14<<20); err != nil {
		t.Errorf("beside garbage: %v", err)
	}
}
