// Package diag holds the log, and recovers from panics so that DNS keeps answering.
package diag

import (
	"errors"
	"runtime/debug"
	"sync/atomic"
	"time"

	clog "github.com/coredns/coredns/plugin/pkg/log"
)

// Log writes to CoreDNS's log, under our name.
var Log = clog.NewWithPlugin("portalset")

var lastFault atomic.Int64

// Recover stops a panic and logs it. It must be deferred directly.
func Recover(doing string) {
	cause := recover()
	if cause == nil {
		return
	}
	// Log at most once a second, since a fault on the query path repeats with every
	// query.
	if now := time.Now().Unix(); lastFault.Swap(now) != now {
		Log.Errorf("internal fault while %s: %v\n%s", doing, cause, debug.Stack())
	}
}

// Safely runs work, and returns even if it panics.
func Safely(doing string, work func()) {
	defer Recover(doing)
	work()
}

// ErrFault is what [Try] returns after a panic.
var ErrFault = errors.New("internal fault")

// Try is [Safely] for work that can fail.
func Try(doing string, work func() error) error {
	err := ErrFault
	Safely(doing, func() { err = work() })
	return err
}

// maxWarnings keeps a file of junk from flooding the log.
const maxWarnings = 100

// Warn logs warnings, up to a bound.
func Warn(warnings []string) {
	for _, warning := range warnings[:min(len(warnings), maxWarnings)] {
		Log.Warning(warning)
	}
	if len(warnings) > maxWarnings {
		Log.Warningf("%d more warnings; `portalset check` shows them all", len(warnings)-maxWarnings)
	}
}
