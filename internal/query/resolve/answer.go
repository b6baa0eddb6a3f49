package resolve

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
)

// maxHops ends a CNAME loop.
const maxHops = 64

// ErrFallback is what a query that has no client gets in place of a fallback's
// answer, which would be forgotten before anyone needed it.
var ErrFallback = errors.New("no exit of its rule is up")

// Asker gets the reply to a query by a route. It returns nil if there is none.
type Asker func(Route, *dns.Msg) *dns.Msg

// Answer gets the reply to a query from whoever should give it, or nil. brief is
// true if the usual upstream has stood in for a name's own resolvers; the reply
// then has a short TTL, and must teach only for a short time.
func (t *Table) Answer(query *dns.Msg, ask Asker) (reply *dns.Msg, brief bool) {
	question := query.Question[0]
	route := t.Route(question.Name)
	reply, brief = ask(route, query), route.IsFallback()
	// The answers of these two types end at the first CNAME.
	followsAliases := question.Qtype != dns.TypeCNAME && question.Qtype != dns.TypeANY
	if reply != nil && !route.IsOwn() && followsAliases && !t.policy.Resolving.IsPinned(question.Name) {
		var briefTarget bool
		reply, briefTarget = t.followChain(query, reply, ask)
		brief = brief || briefTarget
	}
	if brief && reply != nil {
		reply = ShortLived(reply)
	}
	return reply, brief
}

// followChain walks the CNAME chain of the usual upstream's reply. If it reaches a
// name that has resolvers of its own, their answer replaces the rest of the chain.
func (t *Table) followChain(query, reply *dns.Msg, ask Asker) (_ *dns.Msg, brief bool) {
	var room [8]string
	aliases, name := room[:0], query.Question[0].Name
	for range maxHops {
		target, isAlias := aliasOf(reply, name)
		if !isAlias || t.policy.Resolving.IsPinned(target) {
			break
		}
		aliases, name = append(aliases, name), target
		route := t.routeOfTarget(name)
		brief = brief || route.IsFallback()
		if route.IsOwn() {
			again := *query
			again.Question = []dns.Question{query.Question[0]}
			again.Question[0].Name = name
			return splice(reply, aliases, ask(route, &again)), brief
		}
	}
	return reply, brief
}

func (t *Table) routeOfTarget(name string) Route {
	rule := t.ruleFor(name)
	// If "*" is in force, the question came to the usual upstream only because an
	// earlier rule keeps it there. Its CDN's name must not take it away again.
	if rule == nil || rule.Names == nil {
		return Route{}
	}
	if t.policy.Redirects {
		if list, _ := t.policy.RedirectOf(name); list != nil {
			return Route{} // after a CNAME in a local zone, the address is one that we chose
		}
	}
	return t.routeOf(rule)
}

func aliasOf(reply *dns.Msg, name string) (target string, found bool) {
	for _, record := range reply.Answer {
		if alias, ok := record.(*dns.CNAME); ok && strings.EqualFold(alias.Hdr.Name, name) {
			return alias.Target, true
		}
	}
	return "", false
}

// splice returns rest, with the records of first that lead from the aliases to
// its name. It changes neither message, and returns nil if rest is nil.
func splice(first *dns.Msg, aliases []string, rest *dns.Msg) *dns.Msg {
	if rest == nil {
		return nil
	}
	whole := *rest
	whole.Id, whole.Question, whole.Answer = first.Id, first.Question, nil
	whole.Authoritative, whole.AuthenticatedData = first.Authoritative, first.AuthenticatedData && rest.AuthenticatedData
	for _, record := range first.Answer {
		if slices.ContainsFunc(aliases, func(alias string) bool { return leadsFrom(alias, record) }) {
			whole.Answer = append(whole.Answer, record)
		}
	}
	whole.Answer = append(whole.Answer, rest.Answer...)
	return &whole
}

// leadsFrom reports whether record makes name an alias, or signs a record that does.
func leadsFrom(name string, record dns.RR) bool {
	owner, kind := record.Header().Name, record.Header().Rrtype
	if signature, ok := record.(*dns.RRSIG); ok {
		kind = signature.TypeCovered
	}
	return kind == dns.TypeCNAME && strings.EqualFold(owner, name) || kind == dns.TypeDNAME && dns.IsSubDomain(owner, name)
}

// ShortLived returns a copy of reply whose TTLs are those of a fallback.
func ShortLived(reply *dns.Msg) *dns.Msg {
	reply = reply.Copy()
	for _, record := range slices.Concat(reply.Answer, reply.Ns, reply.Extra) {
		if header := record.Header(); header.Rrtype != dns.TypeOPT {
			header.Ttl = min(header.Ttl, uint32(engine.BriefLife.Seconds()))
		}
	}
	return reply
}

// Exchange answers a query that has no client, with usual as the usual upstream.
func (r *Router) Exchange(ctx context.Context, query *dns.Msg, usual func(context.Context, *dns.Msg) (*dns.Msg, error)) (*dns.Msg, error) {
	table := r.Table()
	if table == nil {
		return usual(ctx, query)
	}
	var err error
	reply, brief := table.Answer(query, func(route Route, query *dns.Msg) (reply *dns.Msg) {
		switch {
		case route.IsOwn():
			reply, err = route.Ask(ctx, query)
		case !route.IsFallback():
			reply, err = usual(ctx, query)
		}
		return reply
	})
	if brief {
		return nil, ErrFallback
	}
	return reply, err
}
