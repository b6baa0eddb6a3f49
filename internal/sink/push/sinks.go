package push

import (
	"reflect"
	"slices"
	"sync/atomic"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/health"
)

// Sinks lives through reloads. Calls of Configure and Close must not overlap.
type Sinks struct {
	engine      *engine.Engine
	cache       *pull.Cache
	reconcilers atomic.Pointer[[]*reconciler]
	waiters     atomic.Int64
	metrics     holdMetrics
}

// New returns sinks for e, of which there are none yet.
func New(e *engine.Engine, cache *pull.Cache) *Sinks {
	return &Sinks{engine: e, cache: cache, metrics: newHoldMetrics()}
}

func (s *Sinks) all() []*reconciler {
	if all := s.reconcilers.Load(); all != nil {
		return *all
	}
	return nil
}

// Extra is a sink that the Corefile does not name as one, such as a rule's list. Its
// target is used only if no running sink has the same options.
type Extra struct {
	corefile.Sink
	Target sink.Target
}

// Configure follows a new policy. A sink that stays keeps its target and connections.
func (s *Sinks) Configure(p *policy.Policy, extras ...Extra) {
	revision, sinks := p.Config.Revision, slices.Clone(p.Sinks())
	for _, extra := range extras {
		sinks = append(sinks, extra.Sink)
	}
	spare, next := slices.Clone(s.all()), make([]*reconciler, len(sinks))
	// Equal ones are paired first, so that none is adapted to another's options.
	for _, adapting := range []bool{false, true} {
		for i, options := range sinks {
			if next[i] != nil {
				continue
			}
			if at := slices.IndexFunc(spare, func(r *reconciler) bool { return r.suits(options, adapting) }); at >= 0 {
				next[i] = spare[at]
				next[i].rebind(revision, options, adapting)
				spare = slices.Delete(spare, at, at+1)
			}
		}
	}
	for _, r := range spare {
		r.close(true)
	}
	for i, options := range sinks {
		switch at := i - len(p.Sinks()); {
		case next[i] != nil:
		case at >= 0:
			next[i] = startReconciler(s.engine, extras[at].Target, revision, options)
		default:
			next[i] = startReconciler(s.engine, kinds[options.List.Option].New(options, s.cache), revision, options)
		}
	}
	if s.reconcilers.Store(&next); len(next) > 0 {
		s.engine.SetPusher(s)
	} else {
		s.engine.SetPusher(nil)
	}
}

// suits reports whether r can serve options, as it is or once it has adapted.
func (r *reconciler) suits(options corefile.Sink, adapting bool) (ok bool) {
	if !adapting {
		return reflect.DeepEqual(r.options.Options, options.Options) && slices.Equal(r.options.Neighbours, options.Neighbours)
	}
	if adaptable, is := r.target.(sink.Adaptable); is {
		_ = r.call(func() error { ok = adaptable.Adapt(options); return nil })
	}
	return ok
}

// Close stops all sinks, and leaves their targets filled.
func (s *Sinks) Close() {
	s.engine.SetPusher(nil)
	for _, r := range s.all() {
		r.close(false)
	}
	s.reconcilers.Store(nil)
}

// Health reports on each sink, and on each peer of one.
func (s *Sinks) Health() []health.Sink {
	report := []health.Sink{}
	for _, r := range s.all() {
		report = append(report, r.health()...)
	}
	return report
}
