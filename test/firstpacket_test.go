package test

import (
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// newAddress returns the n-th address of 198.51.0.0/16 or 2001:db8:1::/48. No
// two are neighbours.
func newAddress(n int, ipv6 bool) netip.Addr {
	host := 2*n + 1
	if ipv6 {
		return netip.MustParseAddr(fmt.Sprintf("2001:db8:1::%x", host))
	}
	return netip.AddrFrom4([4]byte{198, 51, byte(host >> 8), byte(host)})
}

// sendToEachNewAddress asks for count names under video.test, each of which
// brings a new address, and sends one UDP packet there the moment it has it. A
// packet is lost if the kernel refuses it, as it does when a rule of the output
// hook drops it, or when it has no route. The caller sets those up.
func sendToEachNewAddress(t *testing.T, s *rig.Server, count int, ipv6 bool) (lost int) {
	t.Helper()
	const clients, discardPort = 8, 9
	if !rig.IsInside() {
		t.Fatal("packets may be sent only in a test's own namespace")
	}
	qtype, network := dns.TypeA, "udp4"
	if ipv6 {
		qtype, network = dns.TypeAAAA, "udp6"
	}
	s.Upstream.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
		name, n := query.Question[0].Name, 0
		_, _ = fmt.Sscanf(name, "n%d.", &n)
		rig.Reply(w, query, rig.AddressRecord(name, 300, newAddress(n, ipv6)))
	})
	// It is not connected, so no ICMP error comes back to a later packet.
	socket, err := net.ListenUDP(network, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = socket.Close() }()

	var next, refused atomic.Int64
	var running sync.WaitGroup
	for range clients {
		running.Go(func() {
			for n := int(next.Add(1)) - 1; n < count; n = int(next.Add(1)) - 1 {
				addr := newAddress(n, ipv6)
				reply, err := rig.Client{}.Exchange(s.DNSAddr, rig.Question(fmt.Sprintf("n%d.video.test", n), qtype))
				if err != nil || len(reply.Answer) != 1 || dns.Field(reply.Answer[0], 1) != addr.String() {
					t.Errorf("name %d: want %v, got %v, %v", n, addr, reply, err)
					return
				}
				_ = socket.SetDeadline(time.Now().Add(rig.Patience))
				if _, err := socket.WriteToUDPAddrPort([]byte("first"), netip.AddrPortFrom(addr, discardPort)); err != nil {
					refused.Add(1)
				}
			}
		})
	}
	running.Wait()
	return int(refused.Load())
}
