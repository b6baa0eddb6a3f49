package test

import (
	"io"
	"net"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

func TestConntrackKeepsAnAddressOnlyWhileItIsInUse(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	shell(t, "ip route add local 203.0.113.0/24 dev lo; ip route add local 2001:db8::/64 dev lo; ip address add 2001:db8::1/128 dev lo")
	shell(t, `nft 'add table ip nat; add chain ip nat out { type nat hook output priority -100; }
		add rule ip nat out ip daddr 203.0.113.2 dnat to 203.0.113.3
		add table inet track; add chain inet track out { type filter hook output priority 0; }
		add rule inet track out ct state new accept'`)
	listener, err := net.Listen("tcp", ":8080")
	must(t, err)
	defer listener.Close()
	connect := func(host string) (hangUp func()) {
		client, err := net.Dial("tcp", net.JoinHostPort(host, "8080"))
		must(t, err)
		server, err := listener.Accept()
		must(t, err)
		return func() { _ = server.Close(); _, _ = io.ReadAll(client); _ = client.Close() }
	}
	plain, translated, ipv6 := connect("203.0.113.1"), connect("203.0.113.2"), connect("2001:db8::1")
	defer plain()
	connect("203.0.113.4")()
	unanswered, err := net.Dial("udp", "203.0.113.5:9")
	must(t, err)
	defer unanswered.Close()
	_, err = unanswered.Write([]byte("anyone?"))
	must(t, err)

	s := serve(t, video+withAdmin+"keep 1s\n")
	s.Upstream.SetRecords("video.test", "video.test. 0 A 203.0.113.1", "video.test. 0 A 203.0.113.2", "video.test. 0 A 203.0.113.3",
		"video.test. 0 A 203.0.113.4", "video.test. 0 A 203.0.113.5", "video.test. 0 A 203.0.113.6", "video.test. 0 AAAA 2001:db8::1")
	// IPv6 first, so that it is overdue once the idle addresses have gone.
	wantAnswer(t, s.Ask("video.test", dns.TypeAAAA), "2001:db8::1")
	wantEqual(t, "addresses", len(s.Ask("video.test", dns.TypeA).Answer), 6)
	await := func(entries ...string) {
		t.Helper()
		rig.Eventually(t, "expiry", func() bool { return len(s.List("all")) <= len(entries) })
		wantList(t, s, "all", entries...)
	}
	await("203.0.113.1/32", "203.0.113.2/32", "203.0.113.3/32", "2001:db8::1/128")
	translated()
	ipv6()
	await("203.0.113.1/32")
	wantEqual(t, "forgotten while in use", forget(t, s, "video.test/addresses"), 1)
	wantList(t, s, "all")
}

func TestConntrackThatIsNotPermittedIsQuiet(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serveWithoutNetAdmin(t, video+"keep 1s\n")
	s.Upstream.SetRecords("video.test", "video.test. 0 A 203.0.113.1")
	before := s.Logs()
	wantAnswer(t, s.Ask("video.test", dns.TypeA), "203.0.113.1")
	rig.Eventually(t, "expiry", func() bool { return s.Metric("expired_total") == 1 })
	wantEqual(t, "new warnings", strings.Count(s.Logs(), "[WARNING]"), strings.Count(before, "[WARNING]"))
}

func TestTheLimitEvictsIdleAddressesFirst(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	shell(t, "ip route add local 203.0.113.0/24 dev lo")
	shell(t, `nft 'add table inet track; add chain inet track out { type filter hook output priority 0; }
		add rule inet track out ct state new accept'`)
	listener, err := net.Listen("tcp", ":8080")
	must(t, err)
	defer listener.Close()
	s := serve(t, video+"max_addresses 3\n")
	for _, addr := range []string{"203.0.113.1", "203.0.113.2", "203.0.113.3"} {
		resolve(t, s, "video.test", addr)
	}
	oldest, err := net.Dial("tcp", "203.0.113.1:8080")
	must(t, err)
	defer oldest.Close()
	resolve(t, s, "video.test", "203.0.113.4")
	wantList(t, s, "all", "203.0.113.1/32", "203.0.113.3/32", "203.0.113.4/32")
}
