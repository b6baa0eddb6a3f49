package rig

import (
	"testing"
	"time"
)

const (
	// Patience is the timeout of a wait. It is long, since only a failing test reaches it.
	Patience = 30 * time.Second

	// workPatience is the timeout of a start, a command, an HTTP request or an awaited state. With a
	// large catalog these need seconds of processor time, which many tests share.
	workPatience = 4 * Patience
)

// Eventually waits until done returns true, and fails the test after two minutes.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	eventually(t, workPatience, what, done)
}

func eventually(t testing.TB, timeout time.Duration, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); {
		waited := time.Since(start)
		if waited > timeout {
			t.Fatalf("waited %v without success for %s", timeout, what)
		}
		// The pauses start short, so that a quick event is noticed quickly. They grow,
		// since many checks start a program.
		time.Sleep(2*time.Millisecond + min(waited/10, 100*time.Millisecond))
	}
}
