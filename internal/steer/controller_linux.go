package steer

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/clock"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/wake"
)

const (
	// tick is the time between two looks at whether the network or the ruleset has changed.
	tick = 100 * time.Millisecond
	// longestRest is the time between two steps while neither has.
	longestRest = time.Second
	// faultGrace is how long the kernel may refuse us before that is reported. A
	// firewall that restarts can make one try fail.
	faultGrace = time.Second
)

// errFilling says that the rules are not written yet, since their sets are being filled.
var errFilling = errors.New("the lists are being put in the kernel")

// controller keeps the kernel equal to the policy. It works in steps, each of which
// looks at what may have changed and mends the difference.
type controller struct {
	steering  *Steering
	wake      chan struct{}
	stop      context.CancelFunc
	stopped   chan struct{}
	lists     listRegistry
	endpoints endpoints

	// mu is held during a step, and guards the rest. No query takes it.
	mu           sync.Mutex
	policy       *policy.Policy
	configuredAt time.Time
	stopWatching context.CancelFunc // ends the probes and look-ups of the present Corefile
	exits        []*exit            // in the Corefile's order

	kernel   *kernel // nil until it is connected, and after an error
	adopted  bool    // what an earlier run left has been read
	marks    marks
	assigned bool // the marks are those of the policy
	network  network
	routing  routing
	table    table
	mapped   mappedState
	cutting  cutting

	missingDevices map[corefile.Client]bool // the clients that have had their warning

	restUntil    time.Time // no step is due before then, unless the kernel has changed
	failingSince time.Time
	fault        error // why the kernel refuses us, once that has lasted
}

// Configure follows a new policy. Call it before the sinks get the policy's
// [Steering.Lists]. When it returns, the exits have their routes and their state;
// the rules follow once their sets are filled. If the policy steers nothing,
// Configure does nothing, and [Steering.Close] removes what the last one had.
func (s *Steering) Configure(p *policy.Policy, upstream Upstream) {
	if !p.Config.Steering.InUse() {
		return
	}
	first := s.controller == nil
	if first {
		s.controller = &controller{steering: s, wake: make(chan struct{}, 1), stopped: make(chan struct{})}
	}
	s.controller.configure(p, upstream)
	if first {
		ctx, stop := context.WithCancel(context.Background())
		s.controller.stop = stop
		go s.controller.run(ctx)
	}
}

// Close must follow the closing of the sinks that fill the lists. If removed is true,
// it takes everything out of the kernel. Otherwise the rules stay, with the last
// choice of exits, and only the interception ends.
func (s *Steering) Close(removed bool) {
	c := s.controller
	if c == nil {
		return
	}
	c.stop()
	<-c.stopped
	diag.Safely("ending the steering", func() { c.close(removed) })
	s.controller = nil
	s.view.Store(nil)
}

func (c *controller) configure(p *policy.Policy, upstream Upstream) {
	c.mu.Lock()
	defer c.mu.Unlock()
	isReload := c.policy == nil || c.policy.Config.Revision != p.Config.Revision
	c.policy, c.configuredAt, c.assigned, c.table.outdated = p, time.Now(), false, true
	c.steering.Mappings().Configure(p)
	if isReload {
		c.replaceExits()
		c.missingDevices = nil
		c.network.changed = true // another pool may overlap other networks
	}
	c.stepLocked(context.Background())
	if isReload {
		c.watch(upstream)
	}
}

// watch starts the probes and the look-ups of endpoints. It does not wait for the
// earlier ones to end, since a look-up may be waiting for the reload itself.
func (c *controller) watch(upstream Upstream) {
	if c.stopWatching != nil {
		c.stopWatching()
	}
	ctx, stop := context.WithCancel(context.Background())
	c.stopWatching = stop
	for _, e := range c.exits {
		c.startProbing(ctx, e)
	}
	c.watchEndpoints(ctx, upstream)
}

// repeat calls work in a goroutine of its own, at once and then at each interval,
// until ctx ends.
func repeat(ctx context.Context, doing string, interval time.Duration, work func()) {
	go func() {
		// Each round begins with a tick of the controller, so that the process wakes once for both.
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for ctx.Err() == nil {
			diag.Safely(doing, work)
			select {
			case <-ctx.Done():
			case <-ticker.C:
				time.Sleep(clock.UntilNext(tick))
			}
		}
	}()
}

// nudge asks for a step soon.
func (c *controller) nudge() { wake.Up(c.wake) }

func (c *controller) run(ctx context.Context) {
	defer close(c.stopped)
	for pause := tick; ; {
		nudged := false
		select {
		case <-ctx.Done():
			return
		case <-c.wake:
			nudged = true
		case <-time.After(clock.UntilNext(pause)):
		}
		c.mu.Lock()
		if nudged || !c.mayRest(ctx) {
			c.stepLocked(context.Background()) // a step that is cut short would count as a fault
		}
		pause = tick
		if c.fault != nil {
			pause = faultGrace
		}
		c.mu.Unlock()
	}
}

// mayRest reports whether a step would find nothing to do. It costs far less than a step.
func (c *controller) mayRest(ctx context.Context) bool {
	defer diag.Recover("steering")
	if c.kernel == nil || time.Now().After(c.restUntil) {
		return false
	}
	c.takeNotices(ctx)
	commits, err := nft.OthersCommits(ctx, c.kernel.netfilter)
	return err == nil && commits == c.table.othersCommits && !c.network.changed
}

func (c *controller) stepLocked(ctx context.Context) {
	defer diag.Recover("steering")
	c.restUntil = time.Time{}
	waiting := c.lists.waiting()
	err := diag.Try("steering", func() error { return c.reconcile(ctx) })
	if !errors.Is(err, errFilling) {
		c.noteResult(err)
	}
	if err == nil && !c.cutting.isWaiting() && !c.marks.anyRetiring() {
		c.restUntil = time.Now().Add(longestRest)
	}
	c.publish()
	c.reportRules()
	if !errors.Is(err, errFilling) {
		c.lists.release(waiting)
	}
}

func (c *controller) reconcile(ctx context.Context) error {
	if err := c.connect(ctx); err != nil {
		return err
	}
	if err := c.assignMarks(ctx); err != nil {
		return err
	}
	// The routes come first, so that no packet gets a mark which leads nowhere.
	if err := c.syncRouting(ctx); err != nil {
		return err
	}
	c.judgeExits()
	if err := c.syncTable(ctx); err != nil {
		return err
	}
	c.sweepIfDue(ctx)
	return nil
}

// noteResult logs a lasting fault once when it begins, and once when it ends.
func (c *controller) noteResult(err error) {
	if err == nil {
		if c.fault != nil {
			diag.Log.Info("steer: working again")
		}
		c.failingSince, c.fault = time.Time{}, nil
		return
	}
	c.kernel.close()
	c.kernel, c.failingSince = nil, cmp.Or(c.failingSince, time.Now())
	if c.adopted && time.Since(c.failingSince) < faultGrace {
		return
	}
	if c.fault == nil {
		diag.Log.Errorf("steer: %v; DNS answers as usual, and writing the rules is tried again", err)
	}
	c.fault = err
}

func (c *controller) close(removed bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stopWatching != nil {
		c.stopWatching()
	}
	c.closeMappings(removed)
	var err error
	switch steering := &c.policy.Config.Steering; {
	case !c.adopted:
	case removed || len(steering.Exits)+len(steering.Rules) == 0:
		_, err = Teardown(context.Background())
	default:
		err = c.leaveRules(context.Background())
	}
	c.kernel.close()
	if err != nil {
		diag.Log.Errorf("steer: %v; `portalset teardown` removes what is left", err)
	}
}
