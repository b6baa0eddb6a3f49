package test

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// followAlias has a client learn that www.video.test is a CNAME for e.cdn.test, which
// has the address 203.0.113.5.
func followAlias(t *testing.T, s *rig.Server, client rig.Client) {
	t.Helper()
	s.Upstream.SetRecords("www.video.test", "www.video.test. 3600 CNAME e.cdn.test.", "e.cdn.test. 20 A 203.0.113.5")
	wantAnswer(t, s.AskAs(client, "www.video.test", dns.TypeA), "203.0.113.5")
}

func TestATargetAskedAloneTeaches(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"portal old.test {\nno_aaaa\n}\nlearn_from 127.0.0.1")
	followAlias(t, s, rig.Client{From: "127.0.0.2"})
	resolve(t, s, "e.cdn.test", "192.0.2.1") // no trusted client has been led there yet
	followAlias(t, s, rig.Client{})
	resolve(t, s, "E.CDN.test", "203.0.113.6", "2001:db8::6")
	resolve(t, s, "sub.e.cdn.test", "192.0.2.2")

	s.Upstream.SetRecords("video.test", "video.test. 3600 HTTPS 0 pool.cdn.test.")
	s.Ask("video.test", dns.TypeHTTPS)
	resolve(t, s, "pool.cdn.test", "203.0.113.7")
	wantList(t, s, "video.test", "203.0.113.5/32", "203.0.113.6/32", "203.0.113.7/32", "2001:db8::6/128")

	s.Upstream.Set("old.cdn.test", "2001:db8::8")
	wantAnswer(t, s.Ask("old.cdn.test", dns.TypeAAAA), "2001:db8::8")
	s.Upstream.SetRecords("old.test", "old.test. 3600 CNAME old.cdn.test.")
	s.Ask("old.test", dns.TypeA)
	wantAnswer(t, s.Ask("old.cdn.test", dns.TypeAAAA))
}

func TestWhatATargetTaughtLastsAsLongAsThePortalHasTheNameThatLedThere(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	followAlias(t, s, rig.Client{})
	resolve(t, s, "e.cdn.test", "203.0.113.6")
	s.Reload(rig.BySignal, rig.Corefile("portal a.test\n"+video))
	resolve(t, s, "e.cdn.test", "203.0.113.7")
	s.Stop()
	s.Start()
	wantList(t, s, "all", "203.0.113.5/32", "203.0.113.6/32", "203.0.113.7/32")

	followAlias(t, s, rig.Client{})
	s.Reload(rig.BySignal, rig.Corefile("portal video.test {\nexcept www.video.test\n}"))
	resolve(t, s, "e.cdn.test", "203.0.113.8")
	wantList(t, s, "all")
}
