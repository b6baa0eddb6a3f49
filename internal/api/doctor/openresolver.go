package doctor

import (
	"context"
	"fmt"
	"net/netip"
	"strings"

	"github.com/portalset/portalset/internal/match/cidr"
)

// carrierSpace is where a provider's other customers can reach a router that has no public address.
var carrierSpace = netip.MustParsePrefix("100.64.0.0/10")

// checkOpenResolver looks for a listener that a stranger can reach, and that would answer one.
func (e *exam) checkOpenResolver(ctx context.Context) []Finding {
	if len(e.blocks) == 0 {
		return nil
	}
	if e.networkErr != nil {
		return unread("the network devices", e.networkErr)
	}
	var exposed []netip.AddrPort
	for _, block := range e.blocks {
		for _, addr := range e.network.outerAddresses() {
			for _, port := range portsAt(block.Listeners, addr) {
				if block.Answers(ctx, strangerFor(addr)) {
					exposed = append(exposed, netip.AddrPortFrom(addr, port))
				}
			}
		}
	}
	if len(exposed) == 0 {
		return []Finding{passed("This server answers no stranger at a public address of this machine.")}
	}
	cure := fmt.Sprintf("In each server block, add an `acl` block with the two lines `allow net %s` and `block`, in place of any that it has. Then reload.", strings.Join(e.network.trusted(), " "))
	open, err := e.behindFirewall(ctx, exposed)
	switch {
	case len(open) > 0:
		return []Finding{fault(fmt.Sprintf("DNS answers anybody at %s, and this machine's firewall does not stop that. Strangers can use it to attack others, and can fill your lists.", someOf(open)), cure)}
	case err != nil:
		return []Finding{unknown(fmt.Sprintf("DNS answers anybody who reaches %s, and whether the firewall stops them is not known: %v.", someOf(exposed), err), cure)}
	}
	return []Finding{passed("The firewall keeps strangers from DNS at %s.", someOf(exposed))}
}

func strangerFor(own netip.Addr) netip.Addr {
	if own.Is6() {
		return faraway[ipv6]
	}
	return faraway[ipv4]
}

// outerAddresses returns the machine's addresses to which a stranger can send.
func (n *network) outerAddresses() (addrs []netip.Addr) {
	for _, d := range n.devices {
		for _, p := range d.addrs {
			if !cidr.IsNonPublic(p.Addr()) || d == n.uplinks[ipv4] && carrierSpace.Contains(p.Addr()) {
				addrs = append(addrs, p.Addr())
			}
		}
	}
	return addrs
}

// trusted returns the networks that an acl should let in.
func (n *network) trusted() []string {
	networks := []string{"127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "::1/128", "fc00::/7", "fe80::/10"}
	for _, lan := range n.lans {
		for _, p := range lan.addrs {
			if !p.Addr().IsPrivate() {
				networks = addOnce(networks, p.Masked().String())
			}
		}
	}
	return networks
}

func someOf[T fmt.Stringer](items []T) string {
	var texts []string
	for _, item := range items {
		texts = addOnce(texts, item.String())
	}
	return some(texts)
}
