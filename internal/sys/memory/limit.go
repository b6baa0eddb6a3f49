// Package memory knows how much memory the process may use, so that work which
// would not fit is refused before it can end the process.
package memory

import (
	"fmt"
	"math"
	"runtime/debug"
	"sync"
	"time"
)

// Limit is a bound on the memory of the process. The zero value is no bound.
type Limit struct {
	Bytes  int64
	Source string // what sets it, such as "its cgroup"

	// forGo is the part that Go's runtime should stay within. It leaves room for
	// the program's code, for the kernel, and for a collection that runs late.
	forGo int64
}

// hardLimit describes a limit at which the process is ended. outside is what counts
// against it without being the runtime's.
func hardLimit(source string, bytes, outside int64) Limit {
	return Limit{Bytes: bytes, Source: source, forGo: max(bytes-outside, bytes/8) / 10 * 9}
}

func (l Limit) String() string { return fmt.Sprintf("%s by %s", mebibytes(l.Bytes), l.Source) }

// budget is what may be in use at once. The rest is room for garbage, without
// which the collector would never pause.
func (l Limit) budget() int64 {
	if l.Bytes == 0 {
		return math.MaxInt64
	}
	return l.forGo / 10 * 9
}

func tightest(limits ...Limit) (least Limit) {
	for _, l := range limits {
		if l.budget() < least.budget() {
			least = l
		}
	}
	return least
}

// rereadAfter lets a limit that is changed while the process runs take effect.
const rereadAfter = time.Second

var system struct {
	sync.Mutex
	readAt           time.Time
	imposed, machine Limit
	ownsSoftLimit    bool // Go's soft limit follows imposed, and is not the user's
}

// Current returns the tightest of the process's cgroup, its rlimits, GOMEMLIMIT
// and the machine's own memory. Outside Linux it knows only GOMEMLIMIT.
func Current() Limit {
	system.Lock()
	defer system.Unlock()
	if time.Since(system.readAt) > rereadAfter {
		readSystemLocked()
	}
	var soft Limit
	if bytes := debug.SetMemoryLimit(-1); bytes != math.MaxInt64 && !system.ownsSoftLimit {
		soft = Limit{Bytes: bytes, Source: "GOMEMLIMIT", forGo: bytes}
	}
	return tightest(system.imposed, system.machine, soft)
}

// SetSoftLimit makes Go collect garbage in time for the cgroup or rlimit, unless
// GOMEMLIMIT is tighter. It changes the whole process, so it is for our own binary
// and not for the plugin.
func SetSoftLimit() {
	system.Lock()
	defer system.Unlock()
	given := debug.SetMemoryLimit(-1)
	system.ownsSoftLimit = given == math.MaxInt64
	readSystemLocked()
	if system.imposed.Bytes > 0 && system.imposed.forGo < given {
		debug.SetMemoryLimit(system.imposed.forGo)
		system.ownsSoftLimit = true
	}
}

func readSystemLocked() {
	system.imposed, system.machine, system.readAt = imposedLimit(), machineLimit(), time.Now()
	if !system.ownsSoftLimit {
		return
	}
	soft := int64(math.MaxInt64)
	if system.imposed.Bytes > 0 {
		soft = system.imposed.forGo
	}
	debug.SetMemoryLimit(soft)
}

func mebibytes(bytes int64) string { return fmt.Sprintf("%d MiB", (bytes+1<<20-1)>>20) }
