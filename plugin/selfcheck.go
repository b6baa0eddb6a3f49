package portalset

import (
	"net"
	"net/netip"
	"slices"
	"strconv"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/pkg/parse"

	"github.com/portalset/portalset/internal/corefile"
)

// othersOnLoopback are where Docker and systemd-resolved answer, also beside a
// server that listens on every address.
var othersOnLoopback = []string{"127.0.0.11", "127.0.0.53", "127.0.0.54"}

// checkResolvers refuses a resolver at which one of our own server blocks listens,
// since each of its queries would come back for ever.
func (i *instance) checkResolvers() error {
	for _, resolver := range i.reader.Config().Resolvers() {
		if slices.ContainsFunc(i.blocks, func(block *serverBlock) bool { return block.listensAt(resolver) }) {
			return resolver.Errorf("%s is this server, which would ask itself for ever; name another resolver", resolver.Server)
		}
	}
	return nil
}

func (b *serverBlock) listensAt(resolver corefile.Resolver) bool {
	hasPort := slices.ContainsFunc(b.keys, func(key string) bool {
		_, zoneAndPort := parse.Transport(key)
		_, port, _ := plugin.SplitHostPort(zoneAndPort)
		return port == strconv.Itoa(int(resolver.Port))
	})
	addr := resolver.Addr.WithZone("")
	return hasPort && addr.IsValid() && slices.ContainsFunc(b.ListenHosts, func(host string) bool {
		bound, _ := netip.ParseAddr(host)
		if host == "" || bound.IsUnspecified() {
			return isOwnAddress(addr)
		}
		return bound.Unmap().WithZone("") == addr
	})
}

func isOwnAddress(addr netip.Addr) bool {
	if addr.IsLoopback() {
		return !slices.Contains(othersOnLoopback, addr.String())
	}
	own, _ := net.InterfaceAddrs() // without them, only loopback is known
	return slices.ContainsFunc(own, func(candidate net.Addr) bool {
		network, ok := candidate.(*net.IPNet)
		return ok && network.IP.Equal(addr.AsSlice())
	})
}
