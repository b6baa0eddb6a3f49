// Package resolve sends the names of the option "resolve", and those that are
// steered by an exit with a resolver, to resolvers of their own.
package resolve

import (
	"fmt"
	"sync/atomic"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/dnsclient"
)

// Exits is what resolving needs from steering. Queries call its methods, so they
// must not wait.
type Exits interface {
	// Broken reports whether the kernel refuses the rules, so that no exit can be used.
	Broken() bool
	// Up reports whether an exit is up.
	Up(exit string) bool
	// Through sends a socket through an exit. For "direct", it keeps the socket from being steered.
	Through(exit string) dnsclient.Control
}

// Router keeps the connections to the resolvers from one policy to the next.
type Router struct {
	exits     Exits
	table     atomic.Pointer[Table]
	upstreams map[string]*upstream // by exit and servers
	lastKey   Key
}

// upstream is the resolvers of one line or one exit.
type upstream struct {
	key     Key
	clients []*dnsclient.Client
}

// NewRouter returns a router that sends every name to the usual upstream.
func NewRouter(exits Exits) *Router { return &Router{exits: exits} }

// Table returns the choices in force, or nil if every name goes to the usual upstream.
func (r *Router) Table() *Table { return r.table.Load() }

// Configure puts p in force. Calls must not overlap.
func (r *Router) Configure(p *policy.Policy) {
	table, used := &Table{policy: p, exits: r.exits}, map[string]*upstream{}
	for _, choice := range p.Resolving.Choices {
		rule := &rule{ResolverChoice: choice}
		for _, way := range choice.Ways {
			rule.upstreams = append(rule.upstreams, r.upstreamFor(way, used))
		}
		table.rules = append(table.rules, rule)
	}
	if len(table.rules) == 0 {
		table = nil
	}
	r.replace(table, used)
}

// Close closes the connections.
func (r *Router) Close() { r.replace(r.Table(), nil) }

func (r *Router) replace(table *Table, used map[string]*upstream) {
	r.table.Store(table)
	for identity, old := range r.upstreams {
		if used[identity] == nil {
			for _, client := range old.clients {
				client.Close()
			}
		}
	}
	r.upstreams = used
}

// upstreamFor returns nil for an exit that has no resolver.
func (r *Router) upstreamFor(way policy.ResolverWay, used map[string]*upstream) *upstream {
	if len(way.Resolvers) == 0 {
		return nil
	}
	identity := fmt.Sprintf("%q", way.Exit)
	for _, resolver := range way.Resolvers {
		identity += fmt.Sprintf(" %s %q %q", resolver.Server, resolver.Name, resolver.Path)
	}
	if used[identity] == nil {
		used[identity] = r.upstreams[identity]
	}
	if used[identity] == nil {
		r.lastKey = r.lastKey.next()
		fresh := &upstream{key: r.lastKey}
		for _, resolver := range way.Resolvers {
			fresh.clients = append(fresh.clients, dnsclient.New(resolver.Server, r.exits.Through(way.Exit)))
		}
		used[identity] = fresh
	}
	return used[identity]
}
