package test

import (
	"net"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// A client's own choice of resolver. Every site answers there.
const foreignResolver4, foreignResolver6 = "203.0.113.53:53", "[2001:db8:53::53]:53"

// whoAnswers is a name for which our server and the sites have different addresses.
const (
	whoAnswers      = "who.test"
	ourAnswer       = "192.0.2.100"
	sitesAnswer     = "192.0.2.200"
	answeringByHand = "hosts {\n" + ourAnswer + " " + whoAnswers + "\nfallthrough\n}"
)

// answerAt returns the address that a client gets for whoAnswers, or the error.
func answerAt(from *rig.Host, network, resolver string) string {
	reply, err := from.Exchange(network, resolver, rig.Question(whoAnswers, dns.TypeA))
	if err != nil {
		return err.Error()
	}
	return append(rig.Addresses(reply), "none")[0]
}

func wantForeignAnswers(t *testing.T, from *rig.Host, want string) {
	t.Helper()
	for _, network := range []string{"udp", "tcp"} {
		for _, resolver := range []string{foreignResolver4, foreignResolver6} {
			wantEqual(t, "the answer over "+network+" from "+resolver, answerAt(from, network, resolver), want)
		}
	}
}

func awaitForeignAnswer(t *testing.T, from *rig.Host, want string) {
	t.Helper()
	rig.Eventually(t, "the answer "+want, func() bool { return answerAt(from, "udp", foreignResolver4) == want })
}

func TestInterceptSteersAClientThatHasItsOwnResolver(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Router.NFT(trackingFirewall)
	n.Set(whoAnswers, sitesAnswer)
	tv, laptop := n.Client, n.AddClient("lan")
	// This socket asks from one port, before, during and after the interception.
	var lasting *dns.Conn
	must(t, tv.Do(func() (err error) { lasting, err = dns.Dial("udp", foreignResolver4); return err }))
	defer lasting.Close()
	awaitLasting := func(want string) {
		t.Helper()
		rig.Eventually(t, "an open socket to get "+want, func() bool {
			reply, _, err := (&dns.Client{Timeout: time.Second / 4}).ExchangeWithConn(rig.Question(whoAnswers, dns.TypeA), lasting)
			return err == nil && rig.Addresses(reply)[0] == want
		})
	}
	awaitLasting(sitesAnswer)

	s := n.Serve(steeredVideo+"steer video main\nsteer * block {\nclients "+tv.MAC+"\n}\nintercept !"+laptop.MAC, answeringByHand)
	awaitSink(t, s, "steer:video", "")
	wantForeignAnswers(t, tv.Host, ourAnswer)
	wantForeignAnswers(t, laptop.Host, sitesAnswer)
	wantForeignAnswers(t, n.Router, sitesAnswer)
	awaitLasting(ourAnswer)
	tv.Resolver = foreignResolver6
	visit(t, n, tv, "video.test", video4, video6)
	wantWay(t, tv.Host, rig.ByMain, video4, video6)

	// A stranger who sends a query to one of our clients does not reach our resolver.
	n.ISP.IP("address add 203.0.113.80/32 dev lo\nroute replace 192.168.0.0/16 via 192.0.2.2 src 203.0.113.80")
	wantText(t, answerAt(n.ISP.Host, "tcp", laptop.IPv4+":53"), "refused")

	s.Reload(rig.BySignal, rig.RouterCorefile(steeredVideo+"steer video main\nintercept dev:lan", answeringByHand))
	awaitForeignAnswer(t, laptop.Host, ourAnswer)
	s.Stop()
	wantForeignAnswers(t, tv.Host, sitesAnswer)
	awaitLasting(sitesAnswer)
	wantWay(t, tv.Host, rig.ByMain, video4)
	s.Start()
	awaitLasting(ourAnswer)
}

// serveOwnAnswer runs a resolver on the host that gives one address for every name.
func serveOwnAnswer(t *testing.T, h *rig.Host, port, address string) {
	t.Helper()
	handler := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		rig.Reply(w, query, rig.Records(t, whoAnswers+". 1 A "+address)...)
	})
	var packets net.PacketConn
	var streams net.Listener
	must(t, h.Do(func() (err error) {
		if packets, err = net.ListenPacket("udp", ":"+port); err == nil {
			streams, err = net.Listen("tcp", ":"+port)
		}
		return err
	}))
	t.Cleanup(func() { _, _ = packets.Close(), streams.Close() })
	go func() { _ = dns.ActivateAndServe(nil, packets, handler) }()
	go func() { _ = dns.ActivateAndServe(streams, nil, handler) }()
}

func TestInterceptSendsQueriesToAnotherServer(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const filtersAnswer, portsAnswer = "192.0.2.101", "192.0.2.102"
	n := rig.NewNetwork(t)
	n.AddLAN("kids", 2)
	n.Set(whoAnswers, sitesAnswer)
	client, filter, forwarder, child := n.Client, n.AddClient("lan"), n.AddClient("lan"), n.AddClient("kids")
	serveOwnAnswer(t, filter.Host, "5353", filtersAnswer)
	serveOwnAnswer(t, n.Router, "5354", portsAnswer)
	before := kernelState(n)
	s := n.Serve("trust_client_subnet "+forwarder.IPv4+" "+forwarder.IPv6+
		"\nintercept dev:kids {\nto :5354\n}\nintercept {\nto "+filter.IPv4+":5353\n}", answeringByHand)
	awaitForeignAnswer(t, child.Host, portsAnswer)
	wantForeignAnswers(t, child.Host, portsAnswer)
	wantForeignAnswers(t, forwarder.Host, sitesAnswer)
	for _, network := range []string{"udp", "tcp"} {
		wantEqual(t, "a client beside the server", answerAt(client.Host, network, foreignResolver4), filtersAnswer)
		wantEqual(t, "a query to the router", answerAt(client.Host, network, client.Resolver), ourAnswer)
		wantEqual(t, "the server's own query", answerAt(filter.Host, network, foreignResolver4), sitesAnswer)
	}
	wantText(t, answerAt(client.Host, "tcp", foreignResolver6), "refused")

	s.Reload(rig.BySignal, rig.RouterCorefile("intercept {\nto "+filter.IPv4+":5353 ["+filter.IPv6+"]:5353\n}"))
	awaitForeignAnswer(t, child.Host, filtersAnswer)
	wantForeignAnswers(t, child.Host, filtersAnswer)
	wantForeignAnswers(t, client.Host, filtersAnswer)
	s.Stop()
	wantEqual(t, "the kernel after a clean stop", kernelState(n), before)
}

func TestInterceptReachesAServerBehindAnExit(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.Set(whoAnswers, sitesAnswer)
	const tunnelsAnswer = "192.0.2.103"
	n.Main.Resolver.Set(whoAnswers, tunnelsAnswer)
	s := n.Serve(steeredVideo + "steer video main\nintercept " + n.Client.MAC + " {\nto " + rig.MainResolver + "\n}")
	awaitRules(t, s)
	for _, network := range []string{"udp", "tcp"} {
		wantEqual(t, "the answer over "+network, answerAt(n.Client.Host, network, foreignResolver4), tunnelsAnswer)
	}
}
