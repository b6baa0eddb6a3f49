package main

import (
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

const (
	// showAfter delays the line, so that a quick command does not flicker.
	showAfter   = 500 * time.Millisecond
	redrawEvery = 100 * time.Millisecond
	eraseLine   = "\r\x1b[K"
)

// progressLine is a line of status on standard error. Only a terminal ever shows it.
type progressLine struct {
	mu             sync.Mutex
	doing          string
	shown, stopped bool
}

// startProgress shows what the command is doing, once it has taken a while.
func startProgress(doing string) *progressLine {
	l := &progressLine{doing: doing}
	if term.IsTerminal(int(os.Stderr.Fd())) && os.Getenv("TERM") != "dumb" {
		go func(began time.Time) {
			for time.Sleep(showAfter); l.draw(time.Since(began)); {
				time.Sleep(redrawEvery)
			}
		}(time.Now())
	}
	return l
}

func (l *progressLine) draw(elapsed time.Duration) (again bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.stopped {
		fmt.Fprintf(os.Stderr, "%s%s... %.1f s", eraseLine, l.doing, elapsed.Seconds())
		l.shown = true
	}
	return !l.stopped
}

// Set changes what the line says.
func (l *progressLine) Set(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.doing = fmt.Sprintf(format, args...)
}

// Stop erases the line for good. Call it before printing; it may be called again.
func (l *progressLine) Stop() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.shown {
		fmt.Fprint(os.Stderr, eraseLine)
	}
	l.shown, l.stopped = false, true
}

// withProgress shows a progress line while work runs.
func withProgress[T any](doing string, work func() (T, error)) (T, error) {
	defer startProgress(doing).Stop()
	return work()
}
