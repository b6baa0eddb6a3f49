package portalset

import (
	"cmp"
	"net"
	"slices"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/pkg/parse"
	"github.com/coredns/coredns/plugin/pkg/transport"

	"github.com/portalset/portalset/internal/sys/dnsport"
)

// listenersOf returns where the blocks take plain DNS, as HOST:PORT. The host is
// empty for a block that listens on every address.
func listenersOf(blocks []*serverBlock) (listeners []string) {
	for _, block := range blocks {
		for _, key := range block.keys {
			protocol, zoneAndPort := parse.Transport(key)
			if protocol != transport.DNS {
				continue
			}
			_, port, _ := plugin.SplitHostPort(zoneAndPort) // CoreDNS has accepted the key
			for _, host := range block.ListenHosts {
				if listener := net.JoinHostPort(host, cmp.Or(port, dnsserver.Port)); !slices.Contains(listeners, listener) {
					listeners = append(listeners, listener)
				}
			}
		}
	}
	return listeners
}

// checkPort53 names the program that is in the way, which CoreDNS's own error does not.
func checkPort53(listeners []string) error {
	for _, listener := range listeners {
		if host, port, _ := net.SplitHostPort(listener); port == transport.Port {
			if err := dnsport.Check(host); err != nil {
				return err
			}
		}
	}
	return nil
}
