package portalset

import (
	"context"
	"errors"
	"net/netip"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/query/fast"
	"github.com/portalset/portalset/internal/query/resolve"
)

// chooser decides who is asked for a name. It stands ahead of the cache, so that
// it decides anew for each query and sees each cached CNAME chain.
type chooser struct {
	stage
	table  func() *resolve.Table
	cached bool // the next handler is the cache
}

// passage is one query on its way from the chooser to the sender. It carries the
// route there as a context, and takes the reply as a writer.
type passage struct {
	context.Context
	dns.ResponseWriter
	route resolve.Route
	keyed bool // the question's class is a cache key
	reply *dns.Msg
}

type passageKey struct{}

func (p *passage) Value(key any) any {
	if key == (passageKey{}) {
		return p
	}
	return p.Context.Value(key)
}

func (p *passage) WriteMsg(reply *dns.Msg) error {
	p.reply = reply
	return nil
}

// passageOf returns nil for a query that has passed no chooser.
func passageOf(ctx context.Context) *passage {
	p, _ := ctx.Value(passageKey{}).(*passage)
	return p
}

// ServeDNS implements [plugin.Handler].
func (c *chooser) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (rcode int, err error) {
	table := c.table()
	if table == nil || !isLookup(r) {
		return c.next.ServeDNS(ctx, w, r)
	}
	if isKeyClass(r.Question[0].Qclass) {
		return dns.RcodeNotImplemented, nil
	}
	client := outerQuery(ctx) // nil for the option "refresh"
	reply, brief := table.Answer(r, func(route resolve.Route, request *dns.Msg) (reply *dns.Msg) {
		if client != nil || !route.IsFallback() {
			reply, rcode, err = c.ask(&passage{Context: ctx, ResponseWriter: w, route: route}, request)
		}
		return reply
	})
	if brief && client == nil {
		return dns.RcodeServerFailure, resolve.ErrFallback
	}
	if reply == nil {
		return rcode, err
	}
	if brief {
		client.brief = true
	}
	_ = w.WriteMsg(reply) // as with any plugin, a client that has gone is no error
	return rcode, err
}

// ask sends a request down the rest of the chain.
func (c *chooser) ask(p *passage, request *dns.Msg) (reply *dns.Msg, rcode int, err error) {
	p.keyed = c.cached && p.route.Key != resolve.UsualKey && request.Question[0].Qclass == dns.ClassINET
	if !p.keyed {
		rcode, err = c.next.ServeDNS(p, p, request)
		return p.reply, rcode, err
	}
	class := keyClass(p.route.Key)
	rcode, err = c.next.ServeDNS(p, p, withClass(request, dns.ClassINET, class))
	return withClass(p.reply, class, dns.ClassINET), rcode, err
}

// sender stands ahead of the usual upstream, and takes the queries that must not reach it.
type sender struct {
	stage
	dohCanaries bool
	pools       []netip.Prefix
	fast        bool // its queries may be on the workers of that option
}

// ServeDNS implements [plugin.Handler].
func (s *sender) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	if !isLookup(r) {
		return s.next.ServeDNS(ctx, w, r)
	}
	if reply := query.DiscoveryReply(r, s.dohCanaries); reply != nil {
		return dns.RcodeSuccess, w.WriteMsg(reply)
	}
	if reply := query.PoolReply(r, s.pools); reply != nil {
		return dns.RcodeSuccess, w.WriteMsg(reply)
	}
	if !s.fast {
		return s.send(ctx, w, r)
	}
	code, err := dns.RcodeServerFailure, error(nil) // the cache keeps no failure that has no error
	fast.AskUpstream(func() { code, err = s.send(ctx, w, r) })
	return code, err
}

func (s *sender) send(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	p := passageOf(ctx)
	if p == nil || !p.route.IsOwn() {
		return s.next.ServeDNS(ctx, w, r)
	}
	reply, err := p.route.Ask(ctx, r)
	switch {
	case errors.Is(err, resolve.ErrNoExit):
		// The cache would keep a failure that has an error past the exit's return.
		return dns.RcodeServerFailure, nil
	case err != nil:
		return dns.RcodeServerFailure, plugin.Error(corefile.Directive, err)
	}
	_ = w.WriteMsg(reply) // as above
	return dns.RcodeSuccess, nil
}
