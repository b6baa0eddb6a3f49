package fast

import (
	"sync/atomic"

	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	// maxBusy is the number of answers that may be held for a sink, and room for others.
	maxBusy = 4096 + 1024
	// maxUpstream is how many of those may wait for an upstream. The others keep local
	// names and cached answers working while it hangs.
	maxUpstream = 4096
	// maxUnstarted is how many queries may wait for a processor before the readers hold back.
	maxUnstarted = batchSize
	// maxIdle is how many workers stay, with their grown stacks, when there is no work.
	maxIdle = 128
)

// workers take queries through the plugins. No query waits for another: each goes to an
// idle worker, or to a new one.
type workers struct {
	queries                         chan *Query
	busy, unstarted, idle, upstream atomic.Int32
}

var pool = workers{queries: make(chan *Query)}

func (w *workers) start(q *Query) {
	w.busy.Add(1)
	w.unstarted.Add(1)
	q.server.busy.Add(1)
	select {
	case w.queries <- q:
	default:
		go w.work(q)
	}
}

// AskUpstream calls ask, unless too many queries wait for an upstream already.
func AskUpstream(ask func()) {
	defer pool.upstream.Add(-1)
	if pool.upstream.Add(1) > maxUpstream {
		dropped.Add(1)
		return
	}
	ask()
}

func (w *workers) isFull() bool { return w.busy.Load() >= maxBusy }

func (w *workers) isBehind() bool { return w.unstarted.Load() >= maxUnstarted }

func (w *workers) work(q *Query) {
	for {
		w.unstarted.Add(-1)
		diag.Safely("serving a query", q.serve)
		q.server.busy.Add(-1)
		w.busy.Add(-1)
		if w.idle.Add(1) > maxIdle {
			w.idle.Add(-1)
			return
		}
		q = <-w.queries
		w.idle.Add(-1)
	}
}
