package fast

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/query"
)

func packedQuery(t testing.TB, name string, options ...dns.EDNS0) []byte {
	t.Helper()
	m := new(dns.Msg).SetQuestion(name, dns.TypeA)
	if len(options) > 0 {
		m.SetEdns0(1232, true).IsEdns0().Option = options
	}
	packet, err := m.Pack()
	if err != nil {
		t.Fatal(err)
	}
	return packet
}

func subnet(family uint16, bits uint8, address string) dns.EDNS0 {
	return &dns.EDNS0_SUBNET{Code: dns.EDNS0SUBNET, Family: family, SourceNetmask: bits, Address: net.ParseIP(address)}
}

var cookie = &dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: "0011223344556677"}

// FuzzQuestion holds the reader to package dns: what it calls plain, that must read alike.
func FuzzQuestion(f *testing.F) {
	f.Add(packedQuery(f, "."))
	f.Add(packedQuery(f, "Video.test."))
	f.Add(packedQuery(f, "video.test.", cookie, subnet(1, 32, "192.0.2.1"), &dns.EDNS0_PADDING{Padding: []byte{0}}))
	f.Add(packedQuery(f, "video.test.", subnet(2, 128, "2001:db8::1")))
	f.Add(packedQuery(f, "video.test.", subnet(1, 24, "192.0.2.0")))
	f.Fuzz(func(t *testing.T, packet []byte) {
		var q question
		if accepted := isAccepted(packet); !q.read(packet) {
			return
		} else if !accepted {
			t.Fatal("package dns does not accept it")
		}
		var m dns.Msg
		if err := m.Unpack(packet); err != nil {
			t.Fatal(err)
		}
		name, _, err := dns.UnpackDomainName(q.name, 0)
		if want := (dns.Question{Name: name, Qtype: q.qtype, Qclass: dns.ClassINET}); err != nil || !slices.Equal(m.Question, []dns.Question{want}) {
			t.Fatalf("read %v (%v) from:\n%v", want, err, &m)
		}
		client, hasSubnet := query.ClientInSubnet(&m)
		opt := m.IsEdns0()
		if q.subnet != client || hasSubnet != client.IsValid() || q.edns != (opt != nil) || len(m.Answer)+len(m.Ns) > 0 || len(m.Extra) > 0 != q.edns {
			t.Fatalf("read %+v from:\n%v", q, &m)
		}
		if q.edns && (q.size != opt.UDPSize() || q.do != opt.Do() || opt.Version() != 0 || q.options != (len(opt.Option) > 0)) {
			t.Fatalf("read %+v from:\n%v", q, &m)
		}
		if key := q.appendKey(nil, 1, netip.IPv6Loopback()); len(key) > maxKeySize {
			t.Fatalf("the key has %d bytes", len(key))
		}
	})
}

func TestOnlyWhatDecidesAnAnswerIsInItsKey(t *testing.T) {
	keyOf := func(packet []byte) []byte {
		var q question
		if !q.read(packet) {
			t.Fatalf("%x is not plain", packet)
		}
		return q.appendKey(nil, 1, netip.IPv6Loopback())
	}
	key := keyOf(packedQuery(t, "video.test.", cookie))
	if other := keyOf(packedQuery(t, "ViDeO.TEST.", subnet(1, 32, "192.0.2.1"))); !bytes.Equal(key, other) {
		t.Errorf("the keys %q and %q differ", key, other)
	}
	if bytes.Equal(key, keyOf(packedQuery(t, "video.test."))) || bytes.Equal(keyOf(packedQuery(t, `\@[.`)), keyOf(packedQuery(t, "`{."))) {
		t.Error("different questions have one key")
	}
}
