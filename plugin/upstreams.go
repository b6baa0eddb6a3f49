package portalset

import (
	"net/netip"

	"github.com/miekg/dns"
)

// systemResolvers names the servers by which a tunnel's own program finds its peer.
const systemResolvers = "/etc/resolv.conf"

// upstreamsOf returns the servers that the blocks forward to, and the system's own.
func upstreamsOf(blocks []*serverBlock) (addrs []netip.Addr) {
	add := func(host string) {
		addr, err := netip.ParseAddr(host)
		if endpoint, portErr := netip.ParseAddrPort(host); portErr == nil {
			addr, err = endpoint.Addr(), nil
		}
		if err == nil {
			addrs = append(addrs, addr.Unmap())
		}
	}
	for _, block := range blocks {
		for f := range block.forwarders {
			for _, proxy := range f.List() {
				add(proxy.Addr())
			}
		}
	}
	if system, err := dns.ClientConfigFromFile(systemResolvers); err == nil {
		for _, server := range system.Servers {
			add(server)
		}
	}
	return addrs
}
