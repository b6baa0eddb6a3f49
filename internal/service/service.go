package service

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/portalset/portalset/internal/api"
	"github.com/portalset/portalset/internal/api/doctor"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query/fast"
	"github.com/portalset/portalset/internal/query/flood"
	"github.com/portalset/portalset/internal/query/recording"
	"github.com/portalset/portalset/internal/query/refresh"
	"github.com/portalset/portalset/internal/query/resolve"
	"github.com/portalset/portalset/internal/sink/push"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/internal/state/editor"
	"github.com/portalset/portalset/internal/state/saver"
	"github.com/portalset/portalset/internal/steer"
	"github.com/portalset/portalset/internal/sys/clock"
	"github.com/portalset/portalset/internal/sys/conntrack"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/internal/sys/memory"
)

// service is the engine and all that works around it.
type service struct {
	engine    *engine.Engine
	flood     *flood.Detector
	collector *api.Collector
	sinks     *push.Sinks
	steering  steer.Steering
	upstream  steer.Upstream // the plugins after ours, in the Corefile that is in force
	saver     atomic.Pointer[saver.Saver]
	web       web
	cluster   membership
	library   atomic.Pointer[source.Library]
	refresher refresh.Refresher
	router    *resolve.Router
	doctor    *doctor.Doctor
	editor    *editor.Editor
	recorder  recording.Recorder
	unmapped  unmapped

	lasting     *tasks // run until the service closes; nil until it starts
	perCorefile *tasks // run until the next reload
	// saverClosed is closed once every earlier saver has made its last write.
	saverClosed chan struct{}
}

// newService starts nothing, so a service that is never used needs no clean-up.
func newService(unedited *policy.Policy) *service {
	edits := editor.Open(unedited, time.Now)
	p := edits.Policy()
	s := &service{editor: edits, engine: engine.NewSteady(p, clock.System()), flood: newDetector(), saverClosed: make(chan struct{})}
	close(s.saverClosed)
	s.router = resolve.NewRouter(&s.steering)
	s.engine.InUse = conntrack.InUse
	s.steering.MapFor(s.engine)
	// Queries can come before the first apply has ended.
	s.engine.AwaitPusher()
	s.flood.Configure(p.Config.Flood.Hits, p.Config.Flood.Window)
	s.router.Configure(p)
	cache, memo := pull.NewCache(s.engine), new(shaping.Memo)
	s.sinks = push.New(s.engine, cache)
	s.collector = &api.Collector{Engine: s.engine, Memo: memo, Flood: s.flood, Health: s.health, Steering: s.steering.Report, Others: s.sinks.Collectors()}
	s.doctor = doctor.New(doctor.Patient{
		Engine: s.engine, Memo: memo, Steering: &s.steering, Sinks: s.sinks, Health: s.health, EditsFault: s.editor.Fault, Now: time.Now,
	})
	s.web.handler = api.New(api.Backend{
		Doctor: s.doctor,
		Engine: s.engine, Memo: memo, Cache: cache, Health: s.health, Metrics: s.collector.Handler(),
		Router: api.Router{Steering: &s.steering, Sinks: s.sinks}, Editor: s.editor, Recorder: &s.recorder,
	})
	return s
}

func (s *service) health() health.Report {
	return health.Report{Store: s.saver.Load().Health(), Sources: s.library.Load().Health(), Sinks: s.sinks.Health(), Cluster: s.cluster.health(), Fast: fast.Status()}
}

// apply is the one way by which a policy comes into force, whether a reload, a changed
// source or an edit brought it. newSaver is nil unless the policy names another
// store. Only the editor calls it, one call at a time. It returns the real addresses
// that p has given the fallback.
func (s *service) apply(p *policy.Policy, newSaver *saver.Saver) (fallbacks []netip.Addr) {
	s.flood.Configure(p.Config.Flood.Hits, p.Config.Flood.Window)
	memory.CollectOften(p.Config.Fast)
	// The exits come first, so that no query meets a rule whose exit is unknown.
	s.steering.Configure(p, s.upstream)
	// A name gets its resolver before a portal can learn it from the wrong one.
	s.router.Configure(p)
	applying := time.Now()
	if s.engine.Current().Policy != p {
		s.engine.Apply(p)
	}
	if newSaver != nil || p.Config.Store.Text == "" && s.saver.Load() != nil {
		s.switchSaver(newSaver)
	}
	// This comes before the sinks take the learned addresses out of a rule that now maps.
	fallbacks = s.steerUnmapped(applying)
	s.cluster.configure(s.engine, s.editor, p.Config)
	// The sinks come last, so that a new one starts with the stored addresses.
	s.sinks.Configure(p, s.steering.Lists(p)...)
	if !p.Config.Steering.InUse() {
		s.steering.Close(true)
	}
	return fallbacks
}

// start does nothing if the service is running already.
func (s *service) start() {
	if s.lasting != nil {
		return
	}
	s.lasting = newTasks()
	s.lasting.run("expiring addresses", s.expire)
	s.lasting.run("following the edits", s.editor.Run)
	s.lasting.run("publishing the flooders", s.publishFlooders)
	// The prometheus plugin serves the default registry.
	if err := prometheus.Register(s.collector); err != nil {
		diag.Log.Warningf("no metrics through the prometheus plugin: %v", err)
	}
}

// expire removes old addresses twenty times in each period of the option "keep".
// It reads that option anew each time, since a reload may change it.
func (s *service) expire(ctx context.Context) {
	turns := engine.Schedule{Times: 20}
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(clock.UntilNext(time.Second / 2)):
		}
		diag.Safely("following the clock", s.engine.FollowClock)
		diag.Safely("expiring addresses", s.engine.ExpireBrief)
		if keeps := turns.Take(s.engine.Current()); len(keeps) > 0 {
			diag.Safely("expiring addresses", func() { s.engine.ExpireKept(keeps) })
		}
	}
}

// switchSaver makes next, which may be nil, the saver. The old one closes in the
// background, so that a slow disk cannot hold up a reload or the first queries.
func (s *service) switchSaver(next *saver.Saver) {
	if next != nil {
		next.Restore(s.engine)
	}
	old, earlier, closed := s.saver.Swap(next), s.saverClosed, make(chan struct{})
	s.saverClosed = closed
	go func() {
		defer close(closed)
		<-earlier
		if old != nil {
			diag.Safely("closing the store", old.Close)
		}
	}()
	if next != nil {
		next.Start(closed)
	}
}

// close ends the service. Removed is true if a reload has dropped the directive, and
// false if the server is stopping.
func (s *service) close(removed bool) {
	s.web.close()
	s.perCorefile.stop()
	s.editor.Close()
	s.recorder.Close()
	s.cluster.close()
	s.sinks.Close()
	s.router.Close()
	s.steering.Close(removed)
	s.switchSaver(nil)
	s.lasting.stop()
	prometheus.Unregister(s.collector)
	<-s.saverClosed
}
