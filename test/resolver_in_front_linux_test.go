package test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const inFrontGuide = "guides/resolver-in-front.md"

// serveInFrontGuide starts the guide's Corefile, with those texts replaced.
func serveInFrontGuide(t *testing.T, n *rig.Network, replacements ...string) *rig.Server {
	t.Helper()
	ours := strings.NewReplacer(append(replacements, "9.9.9.9", "{$UPSTREAM}")...)
	s := n.NewServer(rig.Config{Corefile: ours.Replace(fencedBlock(t, inFrontGuide, "corefile", 0))})
	s.HTTPAddr = "127.0.0.1:8053"
	s.Start()
	return s
}

func TestGuidesDnsmasqNamesItsClientsAndHidesNoQuery(t *testing.T) {
	testenv.Program(t, "dnsmasq")
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serveInFrontGuide(t, n, "portalset {\n", "portalset {\nlearn_from "+n.Client.IPv4+"\n")
	s.WriteFile("dnsmasq.conf", fencedBlock(t, inFrontGuide, "dnsmasq", 0))
	n.Router.Spawn("dnsmasq", "--keep-in-foreground", "--conf-file="+s.Path("dnsmasq.conf"), "--pid-file=", "--user=", "--group=", "--log-facility=-").
		WaitStart("using nameserver")
	n.Set("www.example.org", "203.0.113.5")

	wantEntries(t, "another client's answer", n.AddClient("lan").Resolve("www.example.org"), []string{"203.0.113.5"})
	wantList(t, s, "video")
	n.Client.Resolve("www.example.org")
	wantList(t, s, "video", "203.0.113.5/32")
}

func TestGuidesUnboundTakesNoAAAAForASignedDomainOnlyIfThatIsExempt(t *testing.T) {
	testenv.Program(t, "unbound")
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	key := serveSignedZone(t, n)
	s := serveInFrontGuide(t, n, "example.org example.net", "video.test {\nno_aaaa\n}", "trust_client_subnet 127.0.0.1", "")
	// The name lies below the trusted key, as a real domain lies below the root's.
	for exemption, want := range map[string]int{"": dns.RcodeServerFailure, `domain-insecure: "signed.video.test"`: dns.RcodeSuccess} {
		s.WriteFile("unbound.conf", fmt.Sprintln(validatingUnbound(key), exemption)+fencedBlock(t, inFrontGuide, "unbound", 0))
		unbound := n.Router.Spawn("unbound", "-d", "-c", s.Path("unbound.conf"))
		unbound.WaitStart("start of service")
		wantAnswer(t, askFrom(t, n.Client, rig.Question("signed.video.test", dns.TypeA)), video4)
		reply := askFrom(t, n.Client, rig.Question("signed.video.test", dns.TypeAAAA))
		wantEqual(t, "the code for AAAA, with "+exemption, reply.Rcode, want)
		wantEqual(t, "AAAA records", len(reply.Answer), 0)
		unbound.Kill()
	}
	wantList(t, s, "video", video4+"/32")
}
