package test

import (
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

const phone = "127.0.0.77"

func TestARecordingShowsOneDevicesDomainsAndTeachesTheirAnswers(t *testing.T) {
	t.Parallel()
	s := serve(t, editable, "cache")
	id, read := startRecording(t, s, "client="+phone)
	resolveAs(t, s, clientAt("127.0.0.78"), "private.test", "192.0.2.1")
	resolveAs(t, s, clientAt(phone), "www.video.test", "203.0.113.1")
	resolveAs(t, s, clientAt(phone), "a.shop.co.uk", "203.0.113.3", "2001:db8::3")
	resolveAs(t, s, clientAt(phone), "b.shop.co.uk", "203.0.113.5")
	resolveAs(t, s, clientAt(phone), "s.videostatic.test", "203.0.113.7")
	for _, name := range []string{"B.Shop.CO.uk", "<b>x</b>.test", "printer", "1.2.0.192.in-addr.arpa"} {
		s.AskAs(clientAt(phone), name, dns.TypeA)
	}
	wantEqual(t, "the domains", read().Domains, []recordedDomain{
		{Domain: "videostatic.test", Names: []string{"s.videostatic.test"}, Portals: []string{}, Queries: 1, Likely: true},
		{Domain: "shop.co.uk", Names: []string{"a.shop.co.uk", "b.shop.co.uk"}, Portals: []string{}, Queries: 4},
		{Domain: "<b>x</b>.test", Names: []string{"<b>x</b>.test"}, Portals: []string{}, Queries: 1},
		{Domain: "video.test", Names: []string{"www.video.test"}, Portals: []string{"video.test"}, Queries: 1},
	})

	asked := s.Upstream.Queries()
	makeEdits(t, s, "PUT portals/video.test/domains/shop.co.uk", "PUT portals/video.test/domains/private.test")
	taught := []string{"203.0.113.1/32", "203.0.113.3/32", "203.0.113.5/32", "2001:db8::3/128"}
	wantList(t, s, "tunnel", taught...)
	wantEqual(t, "the queries to the upstream", s.Upstream.Queries(), asked)

	wantStatus(t, s, asAdmin("DELETE recordings/"+id), http.StatusOK)
	wantStatus(t, s, asAdmin("GET recordings/"+id), http.StatusNotFound)
	s.Kill()
	wantEqual(t, "the log names the device", strings.Contains(s.Logs(), phone), false)
	s.Start()
	wantList(t, s, "tunnel", taught...)
	must(t, fs.WalkDir(os.DirFS(s.Dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			text := s.ReadFile(path)
			wantEqual(t, path+" has the device, or a name of no portal", strings.Contains(text, phone) || strings.Contains(text, "videostatic"), false)
		}
		return err
	}))
}

func TestARecordedNameThatGetsAnotherResolverIsAskedAgainThere(t *testing.T) {
	t.Parallel()
	own := rig.NewUpstream(t)
	own.Set("www.shop.test", "203.0.113.2")
	s := serve(t, editable+"resolve tunnel "+own.Addr, "cache")
	startRecording(t, s, "client="+phone)
	resolveAs(t, s, clientAt(phone), "www.shop.test", "192.0.2.66")
	makeEdits(t, s, "PUT portals/video.test/domains/shop.test")
	wantList(t, s, "tunnel", "203.0.113.2/32")
}

func TestARecordingThatSeesOnlyAForwarderNamesTheCure(t *testing.T) {
	t.Parallel()
	const forwarder = "127.0.0.53"
	s := serve(t, editable)
	_, read := startRecording(t, s, "client=192.168.1.7")
	s.Upstream.Set("shop.test", "203.0.113.1")
	askNaming(t, s, forwarder, "shop.test", "192.168.1.7/32")
	wantText(t, read().Note, forwarder, "add-subnet=32,128", "trust_client_subnet "+forwarder)

	s.Reload(rig.BySignal, rig.Corefile(editable+"trust_client_subnet "+forwarder))
	askNaming(t, s, forwarder, "shop.test", "192.168.1.7/32")
	askNaming(t, s, forwarder, "other.test", "192.168.1.8/32")
	shown := read()
	wantEqual(t, "the note", shown.Note, "")
	wantEqual(t, "the domains", shown.Domains, []recordedDomain{{Domain: "shop.test", Names: []string{"shop.test"}, Portals: []string{}, Queries: 1}})
}

func TestRecordingsAreBounded(t *testing.T) {
	t.Parallel()
	s := serve(t, editable)
	wantStatus(t, s, asAdmin("POST recordings?client=laptop"), http.StatusBadRequest)
	_, brief := startRecording(t, s, "for=50ms&client="+phone)
	rig.Eventually(t, "the recording to stop", func() bool { return !brief().Running })
	s.AskAs(clientAt(phone), "late.test", dns.TypeA)
	wantEqual(t, "the domains after the end", len(brief().Domains), 0)

	_, read := startRecording(t, s, "for=7d")
	for i := range 2010 {
		s.Ask(fmt.Sprintf("n%d.test", i), dns.TypeA)
	}
	shown := read()
	wantEqual(t, "the client", shown.Client, "127.0.0.1")
	wantEqual(t, "it ends within 15 minutes", time.Until(shown.Until) <= 15*time.Minute, true)
	wantEqual(t, "the domains", len(shown.Domains), 2000)
	wantText(t, shown.Note, "is full")

	for range 7 {
		startRecording(t, s, "")
	}
	wantStatus(t, s, asAdmin("POST recordings"), http.StatusTooManyRequests)
}
