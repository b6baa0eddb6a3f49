// Package refresh resolves the portals' domains on a timer, so that lists are
// filled before any client asks.
package refresh

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/time/rate"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/query/resolve"
	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	// These spare the upstream: a catalog has tens of thousands of names.
	queriesPerSecond = 200
	maxInFlight      = 16

	queryTimeout = 5 * time.Second
	lookEvery    = 200 * time.Millisecond
	retryAfter   = time.Minute
)

// Resolver answers one query.
type Resolver func(ctx context.Context, query *dns.Msg) (*dns.Msg, error)

// Refresher remembers each portal's last round, so that a reload starts none
// anew. The zero value is ready for use.
type Refresher struct{ rounds map[string]round }

type round struct {
	ended   time.Time
	domains []domain.Rule
	failed  bool
}

// Run refreshes e's portals until ctx ends. own asks through this server's own plugins.
func (r *Refresher) Run(ctx context.Context, e *engine.Engine, own Resolver, router *resolve.Router) {
	if r.rounds == nil {
		r.rounds = map[string]round{}
	}
	options := e.Current().Policy.Config.Refresh
	s := &session{engine: e, resolvers: []Resolver{own}, limiter: rate.NewLimiter(queriesPerSecond, maxInFlight)}
	if len(options.Resolvers) > 0 {
		s.resolvers = over(options.Resolvers, router)
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(lookEvery):
		}
		for _, portal := range e.Current().Policy.Portals {
			if portal.Redirect != nil || !r.isDue(portal, options.Interval) {
				continue
			}
			err := s.resolveAll(ctx, portal)
			if ctx.Err() != nil {
				return
			}
			if err != nil && !r.rounds[portal.Name].failed {
				diag.Log.Warningf("refresh: no name of %q resolves: %v", portal.Name, err)
			}
			r.rounds[portal.Name] = round{time.Now(), portal.Domains, err != nil}
		}
	}
}

func (r *Refresher) isDue(portal *policy.Portal, interval time.Duration) bool {
	last := r.rounds[portal.Name]
	interval = cmp.Or(interval, time.Duration(portal.Timeout)*time.Second)
	if last.failed {
		interval = min(interval, retryAfter)
	}
	return interval > 0 && (time.Since(last.ended) >= interval || !slices.Equal(last.domains, portal.Domains))
}

type session struct {
	engine    *engine.Engine
	resolvers []Resolver
	limiter   *rate.Limiter
}

// resolveAll fails only if nothing was answered.
func (s *session) resolveAll(ctx context.Context, portal *policy.Portal) error {
	types := []uint16{dns.TypeA, dns.TypeAAAA}
	if portal.NoAAAA {
		types = types[:1]
	}
	var queries sync.WaitGroup
	var answered atomic.Bool
	var failure atomic.Pointer[error]
	slots := make(chan struct{}, maxInFlight)
	for _, rule := range portal.Domains {
		for _, qtype := range types {
			// Each resolver may see other addresses, so all are asked.
			for _, resolver := range s.resolvers {
				if s.limiter.Wait(ctx) != nil {
					break
				}
				slots <- struct{}{}
				queries.Go(func() {
					defer func() { <-slots }()
					defer diag.Recover("refreshing")
					if err := s.resolve(ctx, resolver, dns.Fqdn(rule.Name), qtype); err != nil {
						failure.Store(&err)
					} else {
						answered.Store(true)
					}
				})
			}
		}
	}
	queries.Wait()
	if answered.Load() || failure.Load() == nil {
		return nil
	}
	return *failure.Load()
}

func (s *session) resolve(ctx context.Context, resolver Resolver, name string, qtype uint16) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	question := new(dns.Msg).SetQuestion(name, qtype).SetEdns0(ednsSize, false)
	reply, err := resolver(ctx, question)
	if err = cmp.Or(err, refusalIn(reply)); err != nil {
		return err
	}
	// The rewrite plugin changes the question in place.
	asked := query.Query{Name: name, Rewritten: question.Question[0].Name, Type: qtype, Origin: query.FromRefresh}
	query.Observe(s.engine.Current(), asked, reply)
	return nil
}
