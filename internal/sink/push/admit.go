package push

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/wake"
)

// quickReading is how long a reading may take before new addresses go past it.
const quickReading = 2 * time.Millisecond

// admission lets new addresses into a [sink.Admitter] while the reconciler is busy
// reading it. The reconciler's mu guards the fields.
type admission struct {
	wake      chan struct{}
	offers    []shaping.Offer
	done      chan struct{} // closed once the target has the addresses of offers
	busySince time.Time     // when the call of Admit that is under way began; zero if there is none
}

// offer returns the channel that an answer should wait for.
func (a *admission) offer(o shaping.Offer) <-chan struct{} {
	a.offers = append(a.offers, o)
	wake.Up(a.wake)
	return a.done
}

// admitDuring runs reading, and meanwhile gives the target the addresses that its list
// surely has. It makes them part of the pending changes, and reports whether there were any.
func (r *reconciler) admitDuring(ctx context.Context, reading func()) (admitted bool) {
	target, admits := r.target.(sink.Admitter)
	if !admits {
		reading()
		return false
	}
	var a *admission
	r.locked(func() { a = r.openAdmissionLocked() })
	ended := make(chan struct{})
	var admitting sync.WaitGroup
	admitting.Go(func() {
		defer diag.Recover("pushing to " + r.traits.Name)
		defer r.locked(r.closeAdmissionLocked)
		select {
		case <-ended:
		case <-time.After(quickReading):
			r.admitUntil(ctx, ended, a, target)
		}
	})
	func() {
		defer admitting.Wait()
		defer close(ended)
		reading()
	}()

	entries := target.Admitted()
	r.listMu.Lock()
	defer r.listMu.Unlock()
	if r.wanted != nil {
		// The target has these, so each must either go or cancel its own addition.
		for _, p := range entries {
			r.pending.record(sink.Op{Prefix: p, Remove: true})
		}
	}
	if len(entries) > 0 {
		wake.Up(r.wake)
	}
	return len(entries) > 0
}

func (r *reconciler) openAdmissionLocked() *admission {
	if r.admission == nil {
		r.admission = &admission{wake: make(chan struct{}, 1), done: make(chan struct{})}
	}
	return r.admission
}

// closeAdmissionLocked leaves the answers that still wait to the next batch.
func (r *reconciler) closeAdmissionLocked() {
	if a := r.admission; a != nil && len(a.offers) > 0 {
		r.joinNextBatchLocked(a.done)
	}
	r.admission = nil
}

// admitUntil serves the admission until ended is closed, or the target refuses.
func (r *reconciler) admitUntil(ctx context.Context, ended <-chan struct{}, a *admission, target sink.Admitter) {
	for working := true; working; {
		select {
		case <-ended:
			return
		case <-a.wake:
			working = r.admitBatch(ctx, a, target)
		}
	}
}

func (r *reconciler) admitBatch(ctx context.Context, a *admission, target sink.Admitter) (worked bool) {
	r.mu.Lock()
	offers, done := a.offers, a.done
	a.offers, a.done, a.busySince = nil, make(chan struct{}), time.Now()
	r.mu.Unlock()
	addrs := make([]netip.Addr, 0, len(offers))
	defer r.locked(func() {
		a.busySince = time.Time{}
		if worked && len(addrs) == len(offers) {
			close(done)
		} else {
			r.joinNextBatchLocked(done) // the offers are on their way there too
		}
	})
	if len(offers) == 0 {
		return true
	}
	for _, o := range offers {
		if o.IsSurelyListed() {
			addrs = append(addrs, o.Addr)
		}
	}
	return target.Admit(ctx, addrs) == nil
}
