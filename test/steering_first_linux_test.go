package test

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

func TestSteeringSendsEveryFirstConnectionTheRightWay(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	for name, qtype := range map[string]uint16{"IPv4": dns.TypeA, "IPv6": dns.TypeAAAA} {
		t.Run(name, func(t *testing.T) {
			if rig.InNamespace(t) {
				connectToEachNewAddress(t, rig.NewNetwork(t), qtype)
			}
		})
	}
}

// connectToEachNewAddress opens a TCP connection the moment that it has each address.
// 10,000 are steered, and a few that lie among them must not be.
func connectToEachNewAddress(t *testing.T, n *rig.Network, qtype uint16) {
	const count, clients = 11000, 8
	service := func(i int) (name string, way rig.Way) {
		switch i % 11 {
		case 0:
			return "other", rig.ByISP
		case 1, 2:
			return "video", rig.ByMain
		}
		return "music", rig.BySpare // which costs less processor time than wireguard-go
	}
	for _, site := range n.Sites() {
		site.Resolver.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
			name, i := strings.ToLower(query.Question[0].Name), 0
			_, _ = fmt.Sscanf(name, "n%d.", &i)
			rig.Reply(w, query, rig.AddressRecord(name, 300, newAddress(i, qtype == dns.TypeAAAA)))
		})
	}
	n.Serve(steeredVideo + "portal music music.test\nsteer video main\nsteer music spare")

	var next, right, wrong atomic.Int64
	var running sync.WaitGroup
	for range clients {
		running.Go(func() {
			for i := int(next.Add(1)) - 1; i < count && wrong.Load() < 10; i = int(next.Add(1)) - 1 {
				domain, want := service(i)
				reply, err := n.Client.Exchange("udp", n.Client.Resolver, rig.Question(fmt.Sprintf("n%d.%s.test", i, domain), qtype))
				if err != nil || len(reply.Answer) != 1 {
					t.Errorf("name %d: got %v, %v", i, reply, err)
					return
				}
				if got := n.Client.Way(rig.Addresses(reply)[0]); got != want {
					t.Errorf("connection %d: got %q, want %q", i, got, want)
					wrong.Add(1)
					continue
				}
				right.Add(1)
			}
		})
	}
	running.Wait()
	wantEqual(t, "connections that went the right way", right.Load(), count)
}
