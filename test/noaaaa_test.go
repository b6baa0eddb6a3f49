package test

import (
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

const videoOnIPv4 = "portal video.test {\nno_aaaa\nexcept v6.video.test\n}\nportal music.test\n"

func TestNoAAAAKeepsClientsOfOnePortalOnIPv4(t *testing.T) {
	t.Parallel()
	s := serve(t, videoOnIPv4, "cache")
	s.Upstream.Set("video.test", "203.0.113.5", "2001:db8::5")
	s.Upstream.SetRecords("alias.test", "alias.test. CNAME video.test.", "video.test. AAAA 2001:db8::5")
	for range 2 { // the second time from the cache
		wantAnswer(t, s.Ask("video.test", dns.TypeAAAA))
		wantAnswer(t, s.Ask("alias.test", dns.TypeAAAA))
		wantAnswer(t, s.Ask("video.test", dns.TypeA), "203.0.113.5")
	}
	for _, name := range []string{"v6.video.test", "music.test", "other.test"} {
		resolve(t, s, name, "2001:db8::9")
	}
	wantList(t, s, "video.test", "203.0.113.5/32")
}

func TestNoAAAADropsTheIPv6Hint(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ upstream, want string }{
		"plain": {
			upstream: "alpn=h2 ipv4hint=203.0.113.5 ipv6hint=2001:db8::5",
			want:     "alpn=h2 ipv4hint=203.0.113.5",
		},
		// A client must reject a record that lacks one of its mandatory keys.
		"mandatory": {
			upstream: "mandatory=alpn,ipv6hint alpn=h2 ipv4hint=203.0.113.5 ipv6hint=2001:db8::5",
			want:     "mandatory=alpn alpn=h2 ipv4hint=203.0.113.5",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := serve(t, videoOnIPv4)
			s.Upstream.SetRecords("video.test", "video.test. HTTPS 1 . "+c.upstream)
			wantEqual(t, "answer", fmt.Sprint(s.Ask("video.test", dns.TypeHTTPS).Answer),
				fmt.Sprint(rig.Records(t, "video.test. HTTPS 1 . "+c.want)))
			wantList(t, s, "video.test", "203.0.113.5/32")
		})
	}
}

func TestNoAAAALeavesTheCachedRecordWhole(t *testing.T) {
	t.Parallel()
	// Both names lead to one record of the zone, but the portal excepts one.
	s := rig.Start(t, rig.Config{
		Corefile: rig.Corefile(videoOnIPv4, "cache", "file zone test"),
		Files: map[string]string{"zone": `test. 60 SOA ns.test. root.test. 1 60 60 60 60
video.test. 60 CNAME v6.video.test.
v6.video.test. 60 HTTPS 1 . ipv4hint=203.0.113.5 ipv6hint=2001:db8::5
`},
	})
	filtered := s.Ask("video.test", dns.TypeHTTPS)
	wantText(t, fmt.Sprint(filtered.Answer), `ipv4hint="203.0.113.5"]`)
	wantText(t, fmt.Sprint(s.Ask("v6.video.test", dns.TypeHTTPS).Answer), `ipv6hint="2001:db8::5"`)
}

func TestNoAAAAAnswersNoClientThatACLDenies(t *testing.T) {
	t.Parallel()
	s := serve(t, videoOnIPv4, "acl {\nblock net 127.0.0.2\ndrop net 127.0.0.3\n}")
	s.Upstream.Set("video.test", "2001:db8::5")
	wantAnswer(t, s.Ask("video.test", dns.TypeAAAA))
	wantEqual(t, "rcode", s.AskAs(rig.Client{From: "127.0.0.2"}, "video.test", dns.TypeAAAA).Rcode, dns.RcodeRefused)

	dropped := rig.Client{From: "127.0.0.3", Timeout: 500 * time.Millisecond}
	if reply, err := dropped.Exchange(s.DNSAddr, rig.Question("video.test", dns.TypeAAAA)); err == nil {
		t.Errorf("a dropped client got:\n%v", reply)
	}
}
