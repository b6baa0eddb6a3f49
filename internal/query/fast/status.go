// Package fast is the option "fast": a loop of our own for a listener's UDP queries. It
// answers a repeated question from stored bytes, and hands every other query to CoreDNS's
// server. docs/reference/fast.md says when a stored answer may be used.
//
// A repeated answer must have the effects of a usual one. It is recorded as a sighting once
// a second, which also keeps its mappings alive. It is counted for "flood", for recordings
// and for the plugin "prometheus". A client gets it only once the plugin "acl" has allowed
// that client the same type in the same zone. An answer that must wait for a sink, and a
// query of a flooding client, go the usual way.
package fast

import (
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/sys/health"
)

// These belong to the process, like the listeners.
var (
	answered, dropped atomic.Uint64
	status            atomic.Pointer[func() health.Fast]
	started           = time.Now()
)

// Now returns the time by a clock that never jumps.
func Now() time.Duration { return time.Since(started) }

// Counts returns how many queries were answered from stored bytes, and how many were
// dropped since too many were being worked on.
func Counts() (answers, drops uint64) { return answered.Load(), dropped.Load() }

// SetStatus names the function that knows the status under the Corefile in force. It may be nil.
func SetStatus(report func() health.Fast) { status.Store(&report) }

// Status says whether repeated questions are answered from stored bytes.
func Status() health.Fast {
	if report := status.Load(); report != nil && *report != nil {
		return (*report)()
	}
	return health.Fast{Reason: "the server is starting"}
}
