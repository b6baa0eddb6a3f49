package query

import (
	"net/netip"
	"slices"

	"github.com/miekg/dns"
)

// ClientInSubnet reads the EDNS client subnet of a request. client is valid only
// if there is just one, and it names a single host. Only a forwarder that is
// trusted may be believed.
func ClientInSubnet(request *dns.Msg) (client netip.Addr, hasSubnet bool) {
	opt := request.IsEdns0()
	if opt == nil {
		return netip.Addr{}, false
	}
	for _, option := range opt.Option {
		subnet, ok := option.(*dns.EDNS0_SUBNET)
		if !ok {
			continue
		}
		if hasSubnet {
			return netip.Addr{}, true
		}
		client, hasSubnet = hostOf(subnet), true
	}
	return client, hasSubnet
}

func hostOf(subnet *dns.EDNS0_SUBNET) netip.Addr {
	const ipv4, ipv6 = 1, 2 // IANA's numbers of the families
	addr, _ := netip.AddrFromSlice(subnet.Address)
	addr = addr.Unmap()
	if whole := subnet.Family == ipv4 && subnet.SourceNetmask == 32 || subnet.Family == ipv6 && subnet.SourceNetmask == 128; !whole || addr.IsUnspecified() {
		return netip.Addr{}
	}
	return addr
}

// RemoveSubnet takes the client subnet out of a request, so that no upstream
// learns a client's address.
func RemoveSubnet(request *dns.Msg) {
	if opt := request.IsEdns0(); opt != nil {
		opt.Option = slices.DeleteFunc(opt.Option, func(option dns.EDNS0) bool { return option.Option() == dns.EDNS0SUBNET })
	}
}
