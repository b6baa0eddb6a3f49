package test

import (
	"net/netip"
	"os/exec"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// askNaming sends an A query from source, with these client subnets.
func askNaming(t *testing.T, s *rig.Server, source, name string, subnets ...string) *dns.Msg {
	t.Helper()
	query := rig.Question(name, dns.TypeA).SetEdns0(1232, false)
	for _, text := range subnets {
		prefix, family := netip.MustParsePrefix(text), uint16(2)
		if prefix.Addr().Is4() {
			family = 1
		}
		query.IsEdns0().Option = append(query.IsEdns0().Option, &dns.EDNS0_SUBNET{
			Code: dns.EDNS0SUBNET, Family: family, SourceNetmask: uint8(prefix.Bits()), Address: prefix.Addr().AsSlice(),
		})
	}
	reply, err := clientAt(source).Exchange(s.DNSAddr, query)
	must(t, err)
	return reply
}

// countSubnets gives name an address, and counts the client subnets that arrive with it.
func countSubnets(u *rig.Upstream, name, address string) *atomic.Int64 {
	count := new(atomic.Int64)
	u.Handle(name, func(w dns.ResponseWriter, query *dns.Msg) {
		if opt := query.IsEdns0(); opt != nil {
			for _, option := range opt.Option {
				if option.Option() == dns.EDNS0SUBNET {
					count.Add(1)
				}
			}
		}
		rig.Reply(w, query, rig.AddressRecord(name, 300, netip.MustParseAddr(address)))
	})
	return count
}

func TestOnlyATrustedForwarderMayNameTheClient(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"set staff 10.0.0.0/8 2001:db8::/32\nlearn_from staff\ntrust_client_subnet 127.0.0.2",
		"metadata", `log . "<{name} {/portalset/client_sets}>"`)
	for _, c := range []struct {
		name, address, source string
		subnets               []string
		passedOn              int64
	}{
		{name: "v4.video.test", address: "203.0.113.1", source: "127.0.0.2", subnets: []string{"10.0.0.5/32"}},
		{name: "v6.video.test", address: "203.0.113.3", source: "127.0.0.2", subnets: []string{"2001:db8::5/128"}},
		{name: "guest.video.test", address: "203.0.113.5", source: "127.0.0.2", subnets: []string{"192.168.0.5/32"}},
		{name: "short.video.test", address: "203.0.113.7", source: "127.0.0.2", subnets: []string{"10.0.0.0/24"}},
		{name: "two.video.test", address: "203.0.113.9", source: "127.0.0.2", subnets: []string{"10.0.0.5/32", "10.0.0.6/32"}},
		{name: "none.video.test", address: "203.0.113.11", source: "127.0.0.2"},
		{name: "untrusted.video.test", address: "203.0.113.13", source: "127.0.0.3", subnets: []string{"10.0.0.5/32"}, passedOn: 1},
	} {
		count := countSubnets(s.Upstream, c.name, c.address)
		wantAnswer(t, askNaming(t, s, c.source, c.name, c.subnets...), c.address)
		wantEqual(t, c.name+": subnets at the upstream", count.Load(), c.passedOn)
	}
	wantList(t, s, "video.test", "203.0.113.1/32", "203.0.113.3/32")
	s.WaitLog("<v4.video.test. staff>")
	s.WaitLog("<untrusted.video.test. >")
}

func TestFloodCountsTheClientThatAForwarderNames(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"flood 5 1h refuse\ntrust_client_subnet 127.0.0.2")
	s.Upstream.Set("video.test", "203.0.113.1")
	rig.Eventually(t, "a refusal", func() bool {
		return askNaming(t, s, "127.0.0.2", "video.test", "10.0.0.5/32").Rcode == dns.RcodeRefused
	})
	wantAnswer(t, askNaming(t, s, "127.0.0.2", "video.test", "192.168.0.5/32"), "203.0.113.1")
	awaitList(t, s, "flooders", "10.0.0.5/32")
}

func TestResolvingWorksBehindDnsmasqWithAddSubnet(t *testing.T) {
	t.Parallel()
	program, front := testenv.Program(t, "dnsmasq"), rig.FreeAddr(t)
	s := serveResolving(t, rig.Config{Corefile: rig.Corefile(video+"resolve video.test {$OWN}\ndoh_canaries\nlearn_from 127.0.0.7\ntrust_client_subnet 127.0.0.1", "cache")})
	rig.Spawn(t, exec.Command(program, "--keep-in-foreground", "--conf-file=/dev/null", "--pid-file=", "--user=", "--group=", "--log-facility=-",
		"--no-resolv", "--no-hosts", "--bind-interfaces", "--listen-address=127.0.0.1", "--port="+rig.Port(front),
		"--server=127.0.0.1#"+rig.Port(s.DNSAddr), "--add-subnet=32,128", "--strip-subnet")).WaitStart("using nameserver")
	ask := func(client, name string) *dns.Msg {
		reply, err := clientAt(client).Exchange(front, rig.Question(name, dns.TypeA))
		must(t, err)
		return reply
	}
	atOwn, atUsual := countSubnets(s.own, "a.video.test", "203.0.113.1"), countSubnets(s.Upstream, "other.test", fromUsual)
	s.own.Set("b.video.test", "203.0.113.3")
	wantAnswer(t, ask("127.0.0.7", "a.video.test"), "203.0.113.1")
	wantAnswer(t, ask("127.0.0.8", "b.video.test"), "203.0.113.3")
	wantAnswer(t, ask("127.0.0.7", "other.test"), fromUsual)
	wantDenial(t, ask("127.0.0.7", "use-application-dns.net"), dns.RcodeNameError)
	wantList(t, s.Server, "video.test", "203.0.113.1/32")
	wantEqual(t, "subnets at the upstreams", atOwn.Load()+atUsual.Load(), 0)
	wantEqual(t, "queries at the usual upstream", s.Upstream.Queries(), 1)
}
