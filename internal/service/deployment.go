// Package service starts, reloads and stops the engine and all that works around it.
//
// During a reload two CoreDNS instances answer at once. So the service belongs to
// the process, and each instance holds only a [Deployment]. A deployment is first
// prepared, which may fail and changes nothing. Then it is committed, or it is
// discarded if CoreDNS gives up the reload.
package service

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/api/doctor"
	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/query/flood"
	"github.com/portalset/portalset/internal/query/recording"
	"github.com/portalset/portalset/internal/query/refresh"
	"github.com/portalset/portalset/internal/query/resolve"
	"github.com/portalset/portalset/internal/sys/diag"
)

var process struct {
	sync.Mutex
	service       *service    // nil until a commit
	live          *Deployment // the one whose Corefile is in force
	pending       *Deployment // prepared, and neither committed nor discarded
	pendingChange *change     // what pending has prepared
	refusal       error       // why the plugin has refused the reload that is under way
	exiting       bool        // the process has been told to end
}

// Deployment connects one Corefile, and so one CoreDNS instance, to the service.
type Deployment struct {
	Blocks []doctor.Block // the plugin sets them before Prepare

	engine atomic.Pointer[engine.Engine] // nil until the commit

	// These are set by Prepare.
	meanwhile  *engine.Engine // serves the queries that come before the commit has ended
	isFirst    bool           // it is a start, and not a reload
	flood      *flood.Detector
	router     *resolve.Router
	recorder   *recording.Recorder
	doctor     *doctor.Doctor
	committing sync.Once
	settled    chan struct{} // closed once the commit has ended, or taken longer than startPatience
}

// startPatience is how long the queries of a start wait for its commit, which mostly
// takes less. The commit reads files, so nothing else bounds its time.
const startPatience = 25 * time.Millisecond

// Prepare does all that can fail, and changes nothing that is running.
func (d *Deployment) Prepare(cfg *corefile.Config, ownResolver refresh.Resolver) error {
	process.Lock()
	defer process.Unlock()
	// An earlier reload may have left a change behind: CoreDNS does not report a
	// failed one if the running Corefile lacks our directive.
	discardLocked()
	change, err := prepare(cfg, ownResolver, process.service)
	if err == nil {
		process.pending, process.pendingChange, d.flood = d, change, change.service.flood
		d.router, d.recorder = change.service.router, &change.service.recorder
		d.doctor = change.service.doctor
		d.meanwhile, d.isFirst, d.settled = change.service.engine, process.service == nil, make(chan struct{})
	}
	return err
}

// Commit puts what d has prepared in force. Further calls do nothing.
func (d *Deployment) Commit() {
	process.Lock()
	defer process.Unlock()
	if process.pending != d {
		return
	}
	defer diag.Recover("applying the configuration")
	change := process.pendingChange
	process.pending, process.pendingChange = nil, nil
	process.service, process.live = change.service, d
	// Queries get the engine last, and even if the commit panics.
	defer d.engine.Store(change.service.engine)
	d.doctor.Configure(change.policy, d.Blocks)
	change.commit()
}

// Engine returns the engine for a query of d's instance, or nil if there is
// none. The instance's first query commits d: CoreDNS announces a reload only
// once the old servers have drained, which takes up to five seconds.
func (d *Deployment) Engine() *engine.Engine {
	if e := d.engine.Load(); e != nil {
		return e
	}
	if d.meanwhile == nil {
		return nil
	}
	d.committing.Do(func() {
		settle := sync.OnceFunc(func() { close(d.settled) })
		time.AfterFunc(startPatience, settle)
		go func() {
			defer settle()
			d.Commit()
		}()
	})
	// In a reload the old rules serve meanwhile, so no query waits for the new.
	if d.isFirst {
		<-d.settled
	}
	return d.meanwhile
}

// Retire is called when d's instance has stopped. It closes the service, unless
// another deployment has taken it over or is about to.
func (d *Deployment) Retire() {
	process.Lock()
	defer process.Unlock()
	if process.live == d && process.pending == nil && !process.exiting {
		closeLocked(true)
	}
}

// MarkExiting says that the process is ending. It may answer for a while yet, in the
// health plugin's lame duck time, so the service stays until [Close].
func MarkExiting() {
	process.Lock()
	defer process.Unlock()
	process.exiting = true
}

// Discard releases what was prepared and will not be committed.
func Discard() {
	process.Lock()
	defer process.Unlock()
	discardLocked()
}

// Close saves what was learned and ends the service.
func Close() {
	process.Lock()
	defer process.Unlock()
	discardLocked()
	closeLocked(false)
}

func discardLocked() {
	if process.pendingChange != nil {
		process.pendingChange.discard()
	}
	process.pending, process.pendingChange = nil, nil
}

func closeLocked(removed bool) {
	if process.service != nil {
		process.service.close(removed)
	}
	process.service, process.live = nil, nil
}
