package steer

import (
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/setbuilder"
)

const (
	// interceptChain gets the first packet of each query to port 53 of another machine.
	// The names of the chains that it leads to begin with its own.
	interceptChain = "intercept"
	hairpinChain   = "hairpin"
)

// addInterception adds the chains of the option "intercept". They mark a query before
// any rule can steer or block it. The NAT, which comes later, finds the clients again.
func (b rulesetBuilder) addInterception() {
	marking, hairpin := b.chain(interceptChain), b.chain(hairpinChain)
	if len(b.policy.Intercepts) == 0 {
		return
	}
	var servers []netip.Addr
	for _, intercept := range b.policy.Intercepts {
		for _, to := range intercept.To {
			servers = append(servers, to.Addr())
			// A server beside the client would reply to it directly, from an address
			// that the client has not asked.
			if ours, found := b.network.addressOn(to.Addr()); found {
				hairpin.Add(nft.Source.In([]netip.Prefix{ours.Network}), nft.Destination.In(hostSet([]netip.Addr{to.Addr()}).Prefixes()), nft.Masquerade())
			}
		}
	}
	b.addServersBehindExits(hairpin, servers)
	marking.Add(nft.Source.IsOwn(), nft.Return())
	addIfIn(marking, nft.Source, setbuilder.Union(hostSet(servers), upstreamsOf(b.policy), b.policy.NotIntercepted), nft.Return())
	addIfIn(marking, nft.Destination, setbuilder.Union(hostSet(servers), linkScope), nft.Return())

	arriving := b.hook("dns_nat", "nat", unix.NF_INET_PRE_ROUTING, dstnatPriority)
	for i := range b.policy.Intercepts {
		intercept, name := &b.policy.Intercepts[i], fmt.Sprint(interceptChain, i+1)
		marking.Add(nft.Jump(name))
		b.addInterceptedClients(b.chain(name), intercept, name+"_mark")
		b.addInterceptedMark(b.chain(name+"_mark"), intercept)

		arriving.Add(b.connectionMark.Is(b.marks.mark(interceptSlot)), nft.Jump(name+"_nat"))
		b.addInterceptedClients(b.chain(name+"_nat"), intercept, name+"_to")
		addRedirection(b.chain(name+"_to"), intercept)
	}
}

// addServersBehindExits masquerades a query that leaves by an exit's device as that
// exit's own traffic, since the far side has no route to the client.
func (b rulesetBuilder) addServersBehindExits(leaving *nft.Chain, servers []netip.Addr) {
	for _, e := range b.exits {
		// A gateway may stand in a local network, whose other servers should see the client.
		behind := slices.DeleteFunc(slices.Clone(servers), func(server netip.Addr) bool {
			_, onLink := b.network.addressOn(server)
			return onLink && len(e.Via) > 0 && !slices.Contains(e.Via, server)
		})
		name := "query_by_" + label(e.Name.Text)
		addMasquerade(b.chain(name), e)
		addIfIn(leaving, nft.Destination, hostSet(behind), nft.Jump(name))
	}
}

// addInterceptedClients takes "everybody else" to mean the local networks. Otherwise
// a stranger could use our resolver by sending a query to one of our clients.
func (b rulesetBuilder) addInterceptedClients(chain *nft.Chain, intercept *policy.Intercept, next string) {
	chosen := intercept.Selection
	if !chosen.Limited {
		chosen.Limited, chosen.In = true, policy.ClientGroup{Prefixes: b.network.local}
	}
	addSelection(chain, &chosen, nft.Goto(next))
}

func (b rulesetBuilder) addInterceptedMark(chain *nft.Chain, intercept *policy.Intercept) {
	addCutting(chain, b.remember(cutSlot))
	for _, f := range families {
		serves := func(to netip.AddrPort) bool { return familyOf(to.Addr()) == f }
		if len(intercept.To) > 0 && !slices.ContainsFunc(intercept.To, serves) {
			chain.Add(nft.Family(f == ipv6), nft.Goto(refuseChain))
		}
	}
	chain.Add(b.remember(interceptSlot), nft.Accept())
}

func addRedirection(chain *nft.Chain, intercept *policy.Intercept) {
	for _, protocol := range []nft.Rule{nft.UDP(), nft.TCP()} {
		if len(intercept.To) == 0 {
			chain.Add(protocol, nft.Redirect(intercept.OwnPort))
		}
		for _, to := range intercept.To {
			chain.Add(nft.Family(to.Addr().Is6()), protocol, nft.DestinationNAT(to))
		}
	}
}
