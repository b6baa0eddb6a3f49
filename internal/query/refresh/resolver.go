package refresh

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/query/resolve"
)

// ednsSize is the largest answer that no usual path fragments.
const ednsSize = 1232

// over returns a resolver for each server. A name that has resolvers of its own
// goes to those instead.
func over(servers []netip.AddrPort, router *resolve.Router) (resolvers []Resolver) {
	for _, server := range servers {
		usual := func(ctx context.Context, query *dns.Msg) (*dns.Msg, error) {
			reply, _, err := (&dns.Client{}).ExchangeContext(ctx, query, server.String())
			if reply != nil && reply.Truncated {
				reply, _, err = (&dns.Client{Net: "tcp"}).ExchangeContext(ctx, query, server.String())
			}
			return reply, err
		}
		resolvers = append(resolvers, func(ctx context.Context, query *dns.Msg) (*dns.Msg, error) { return router.Exchange(ctx, query, usual) })
	}
	return resolvers
}

func refusalIn(reply *dns.Msg) error {
	switch {
	case reply == nil:
		return errors.New("there was no answer")
	case reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError:
		return fmt.Errorf("the answer was %s", dns.RcodeToString[reply.Rcode])
	}
	return nil
}
