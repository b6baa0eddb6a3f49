package portalset

import (
	"context"
	"net/netip"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query"
)

// asker is whom a query counts for.
type asker struct {
	// named is the client that a trusted forwarder has named. It is not valid if
	// the client is the query's source.
	named netip.Addr
	// namesSubnet is true if a trusted forwarder has sent a client subnet, of any length.
	namesSubnet bool
}

// askerOf applies the option "trust_client_subnet". It does not change r.
func askerOf(ctx context.Context, p *policy.Policy, w dns.ResponseWriter, r *dns.Msg) (a asker) {
	if len(p.Forwarders) == 0 {
		return a
	}
	if outer := outerQuery(ctx); outer != nil {
		return asker{named: outer.asker.named} // an inner look-up no longer has the option
	}
	if p.Forwarders.Contains(addressOf(w.RemoteAddr())) {
		a.named, a.namesSubnet = query.ClientInSubnet(r)
	}
	return a
}

// address returns the client's address.
func (a asker) address(w dns.ResponseWriter) netip.Addr {
	if a.named.IsValid() {
		return a.named
	}
	return addressOf(w.RemoteAddr())
}
