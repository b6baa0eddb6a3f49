package service

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/portalset/portalset/internal/api"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query/flood"
	"github.com/portalset/portalset/internal/query/refresh"
	"github.com/portalset/portalset/internal/sink/push"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/internal/state/saver"
	"github.com/portalset/portalset/internal/sys/clock"
	"github.com/portalset/portalset/internal/sys/conntrack"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

// service is the engine and all that works around it.
type service struct {
	engine    *engine.Engine
	flood     *flood.Detector
	collector *api.Collector
	sinks     *push.Sinks
	saver     atomic.Pointer[saver.Saver]
	web       web
	cluster   membership
	library   atomic.Pointer[source.Library]
	refresher refresh.Refresher

	configured *tasks             // those of the configuration in force
	stop       context.CancelFunc // nil until it starts
	background sync.WaitGroup
	// saverClosed is closed once every earlier saver has made its last write.
	saverClosed chan struct{}
}

// newService starts nothing, so dropping it needs no clean-up.
func newService(p *policy.Policy) *service {
	s := &service{engine: engine.NewSteady(p, clock.System()), flood: newDetector()}
	s.engine.InUse = conntrack.InUse
	cache, memo := pull.NewCache(s.engine), new(shaping.Memo)
	s.sinks = push.New(s.engine, cache)
	s.collector = &api.Collector{Engine: s.engine, Memo: memo, Flood: s.flood, Health: s.health, Others: s.sinks.Collectors()}
	s.web.handler = api.New(api.Backend{Engine: s.engine, Memo: memo, Cache: cache, Health: s.health, Metrics: s.collector.Handler()})
	return s
}

func (s *service) health() health.Report {
	return health.Report{Store: s.saver.Load().Health(), Sources: s.library.Load().Health(), Sinks: s.sinks.Health(), Cluster: s.cluster.health()}
}

// apply is the one way by which a policy comes into force, whether a reload or a
// changed source brought it. newSaver is nil unless the policy names another
// store. Calls must not overlap.
func (s *service) apply(p *policy.Policy, newSaver *saver.Saver) {
	s.flood.Configure(p.Config.Flood.Hits, p.Config.Flood.Window)
	if s.engine.Current().Policy != p {
		s.engine.Apply(p)
	}
	if newSaver != nil || p.Config.Store.Text == "" && s.saver.Load() != nil {
		s.switchSaver(newSaver)
	}
	s.cluster.configure(s.engine, p.Config)
	// The sinks come last, so that a new one starts with the stored addresses.
	s.sinks.Configure(p)
}

func (s *service) start() {
	if s.stop != nil {
		return
	}
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.background.Go(func() { s.expire(ctx) })
	s.background.Go(func() { s.publishFlooders(ctx) })
	// The prometheus plugin serves the default registry.
	if err := prometheus.Register(s.collector); err != nil {
		diag.Log.Warningf("no metrics through the prometheus plugin: %v", err)
	}
}

// expire sweeps twice in a tenth of keep, which a reload may change.
func (s *service) expire(ctx context.Context) {
	ticker := time.NewTicker(time.Second / 2)
	defer ticker.Stop()
	for swept := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		diag.Safely("following the clock", s.engine.FollowClock)
		if time.Since(swept) >= s.engine.Current().Policy.Config.Keep/20 {
			swept = time.Now()
			diag.Safely("expiring addresses", s.engine.Expire)
		}
	}
}

// switchSaver makes next, which may be nil, the saver. It does not wait for the
// disk, since queries wait for it.
func (s *service) switchSaver(next *saver.Saver) {
	old, earlier, closed := s.saver.Swap(next), s.saverClosed, make(chan struct{})
	s.saverClosed = closed
	s.background.Go(func() {
		defer close(closed)
		if earlier != nil {
			<-earlier
		}
		if old != nil {
			diag.Safely("closing the store", old.Close)
		}
	})
	if next != nil {
		next.Restore(s.engine)
		next.Start(s.engine, closed)
	}
}

func (s *service) close() {
	s.web.close()
	s.configured.stop()
	s.cluster.close()
	s.sinks.Close()
	s.switchSaver(nil)
	if s.stop != nil {
		s.stop()
		prometheus.Unregister(s.collector)
	}
	s.background.Wait()
}
