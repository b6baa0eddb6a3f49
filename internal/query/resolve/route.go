package resolve

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/dnsclient"
)

// warnEvery keeps a dead resolver from filling the log.
const warnEvery = time.Minute

// ErrNoExit says that a name's resolvers cannot be asked, since their exits are down.
var ErrNoExit = errors.New("no exit with a resolver is up")

// Key tells apart the sources of answers, so that a cache can keep them apart too.
type Key uint16

const (
	// UsualKey is that of the usual upstream.
	UsualKey Key = iota
	// fallbackKey is that of the usual upstream while it stands in for an exit's resolver.
	fallbackKey
	// MaxKey is the greatest key.
	MaxKey Key = 1<<15 - 2
)

// next returns a key for resolvers. A key comes back only after thousands of
// reloads, and each reload starts with an empty cache.
func (k Key) next() Key { return max(k%MaxKey, fallbackKey) + 1 }

// Table is the choices of one policy, with their resolvers.
type Table struct {
	policy *policy.Policy
	exits  Exits
	rules  []*rule // one for each of the policy's choices
}

type rule struct {
	*policy.ResolverChoice
	upstreams []*upstream  // one for each of the ways; nil where it has no resolver
	warned    atomic.Int64 // Unix seconds
}

// Route is who is to be asked for a name at this moment. The zero value is the
// usual upstream.
type Route struct {
	Key     Key
	rule    *rule
	clients []*dnsclient.Client // of the exits that are up
}

// IsOwn reports whether the name has resolvers of its own, which [Route.Ask] asks.
func (r Route) IsOwn() bool { return r.Key > fallbackKey }

// IsFallback reports whether the usual upstream stands in for the name's own resolvers.
func (r Route) IsFallback() bool { return r.Key == fallbackKey }

// Route returns the route of a question's name.
func (t *Table) Route(name string) Route {
	if t.policy.Resolving.IsPinned(name) {
		return Route{}
	}
	return t.routeOf(t.ruleFor(name))
}

// ruleFor returns nil if no rule has name.
func (t *Table) ruleFor(name string) *rule {
	if i := t.policy.Resolving.Choose(name); i >= 0 {
		return t.rules[i]
	}
	return nil
}

func (t *Table) routeOf(rule *rule) Route {
	if rule == nil || len(rule.Ways) == 0 {
		return Route{}
	}
	if rule.Ways[0].Exit == corefile.Direct {
		return Route{rule.upstreams[0].key, rule, rule.upstreams[0].clients}
	}
	if t.exits.Broken() {
		return Route{} // no exit can be used, and that must not end DNS
	}
	route, anyUp := Route{rule: rule}, false
	for i, way := range rule.Ways {
		up := t.exits.Up(way.Exit)
		anyUp = anyUp || up
		switch u := rule.upstreams[i]; {
		case u == nil || !up:
		case route.clients == nil:
			route.Key, route.clients = u.key, u.clients
		default:
			route.clients = slices.Concat(route.clients, u.clients)
		}
	}
	switch {
	case !anyUp && rule.MayFallBack:
		route.Key = fallbackKey
	case route.clients == nil:
		// Nobody can be asked, but what the first resolver has said is still good.
		route.Key = rule.upstreams[slices.IndexFunc(rule.upstreams, func(u *upstream) bool { return u != nil })].key
	}
	return route
}

// Ask asks the name's own resolvers.
func (r Route) Ask(ctx context.Context, query *dns.Msg) (*dns.Msg, error) {
	if len(r.clients) == 0 {
		return nil, ErrNoExit
	}
	reply, err := dnsclient.Ask(ctx, r.clients, query)
	if err != nil && ctx.Err() == nil {
		r.rule.warn(err)
	}
	return reply, err
}

func (r *rule) warn(cause error) {
	now, last := time.Now().Unix(), r.warned.Load()
	if now-last < int64(warnEvery.Seconds()) {
		return
	}
	if won := r.warned.CompareAndSwap(last, now); won {
		diag.Log.Warning(r.List.Errorf("a name of %q gets SERVFAIL, since no resolver answers: %w", r.List.Text, cause))
	}
}

// ExitsUp returns a number that changes when an exit that may decide a route goes up or
// down. t may be nil.
func (t *Table) ExitsUp() (state uint64) {
	if t == nil {
		return 0
	}
	if t.exits.Broken() {
		return 1
	}
	for _, rule := range t.rules {
		for _, way := range rule.Ways {
			state *= 3
			if t.exits.Up(way.Exit) {
				state += 2
			}
		}
	}
	return state
}
