package main

import (
	"runtime"
	"sync"
)

// Each UDP query runs on a new goroutine, which outgrows its first stack up to
// three times, and the copying costs a fifth of an answer. Go starts goroutines
// at the average depth that the last collection saw, so idle goroutines of the
// right depth make it start them at 16 KiB. They hold 2 MiB.
const (
	ballastGoroutines = 128
	ballastDepth      = 13 << 10
)

// raiseStartingStack takes effect at the next collection. It changes the whole
// process, so it belongs to our own binary and not to the plugin.
func raiseStartingStack() {
	never := make(chan struct{})
	var parked sync.WaitGroup
	parked.Add(ballastGoroutines)
	for range ballastGoroutines {
		go func() {
			var ballast [ballastDepth]byte
			parked.Done()
			<-never
			runtime.KeepAlive(&ballast)
		}()
	}
	parked.Wait()
}
