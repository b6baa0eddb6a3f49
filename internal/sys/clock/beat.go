package clock

import "time"

var processStart = time.Now()

// UntilNext returns the time until the next multiple of interval since the process
// began. Goroutines that poll by it wake together, and waking the process costs more
// than most of their checks.
func UntilNext(interval time.Duration) time.Duration {
	return interval - time.Since(processStart)%interval
}
