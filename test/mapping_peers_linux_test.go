package test

import (
	"crypto"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// serveBehind starts a server on port 1053, so that another resolver can have the router's port 53.
func serveBehind(n *rig.Network) *rig.Server {
	s := n.NewServer(rig.Config{Corefile: rig.Corefile(steeredVideo+mapVideo, "cache"), Env: []string{"DNS_PORT=1053"}})
	s.Start()
	return s
}

func TestMappedAnswersPassTheRebindGuardOfDnsmasq(t *testing.T) {
	testenv.Program(t, "dnsmasq")
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	serveBehind(n)
	n.Router.Spawn("dnsmasq", "--keep-in-foreground", "--conf-file=/dev/null", "--pid-file=", "--user=", "--group=", "--log-facility=-",
		"--no-resolv", "--no-hosts", "--server=127.0.0.1#1053", "--stop-dns-rebind").WaitStart("using nameserver")
	// The guard also drops the ranges for documentation, so these are outside them.
	const real4, real6 = "12.0.0.1", "2a00::1"
	wantPlaces(t, n.Client.Host, rig.ByMain, visitMapped(t, n, n.Client, "www.video.test", real4, real6), real4, real6)
	n.Set("rebind.test", "192.168.1.2")
	wantEntries(t, "a private address, which the guard drops", n.Client.Resolve("rebind.test"), nil)
}

// serveSignedZone makes all resolvers answer for video.test and signed.video.test with
// signatures, and returns its key.
func serveSignedZone(t *testing.T, n *rig.Network) *dns.DNSKEY {
	t.Helper()
	key := rig.Records(t, "video.test. 300 DNSKEY 257 3 13 AA==")[0].(*dns.DNSKEY)
	private, err := key.Generate(256)
	must(t, err)
	signed := map[dns.Question][]dns.RR{}
	for _, record := range append(rig.Records(t, "video.test. 300 A "+video4, "video.test. 300 AAAA "+video6,
		"signed.video.test. 300 A "+video4, "signed.video.test. 300 AAAA "+video6), key) {
		now := uint32(time.Now().Unix())
		signature := &dns.RRSIG{Hdr: dns.RR_Header{Ttl: 300}, Algorithm: key.Algorithm, KeyTag: key.KeyTag(), SignerName: key.Hdr.Name, Inception: now - 3600, Expiration: now + 3600}
		must(t, signature.Sign(private.(crypto.Signer), []dns.RR{record}))
		signed[rig.Question(record.Header().Name, record.Header().Rrtype).Question[0]] = []dns.RR{record, signature}
	}
	for _, site := range n.Sites() {
		for _, name := range []string{"video.test", "signed.video.test"} {
			site.Resolver.Handle(name, func(w dns.ResponseWriter, query *dns.Msg) { rig.Reply(w, query, signed[query.Question[0]]...) })
		}
	}
	return key
}

// validatingUnbound returns the start of an unbound.conf that serves the LAN and trusts the key.
func validatingUnbound(key *dns.DNSKEY) string {
	return fmt.Sprintf(`server:
		interface: 192.168.1.1
		access-control: 192.168.0.0/16 allow
		do-daemonize: no
		username: ""
		chroot: ""
		pidfile: ""
		use-syslog: no
		local-zone: "test." nodefault
		trust-anchor: "video.test. DNSKEY 257 3 13 %s"
	`, key.PublicKey)
}

func TestAValidatingUnboundGetsTheFallbackForASignedZone(t *testing.T) {
	testenv.Program(t, "unbound")
	if !rig.InNamespace(t) {
		return
	}
	n, config := newMappingNetwork(t), filepath.Join(t.TempDir(), "unbound.conf")
	key, s := serveSignedZone(t, n), serveBehind(n)
	must(t, os.WriteFile(config, []byte(validatingUnbound(key)+fencedBlock(t, inFrontGuide, "unbound", 0)), 0o600))
	n.Router.Spawn("unbound", "-d", "-c", config).WaitStart("start of service")

	for qtype, real := range map[uint16]string{dns.TypeA: video4, dns.TypeAAAA: video6} {
		reply := askFrom(t, n.Client, rig.Question("video.test", qtype).SetEdns0(1232, true))
		wantAnswer(t, reply, real)
		wantEqual(t, "Unbound has validated it", reply.AuthenticatedData, true)
		wantWay(t, n.Client.Host, rig.ByMain, real)
	}
	wantEqual(t, "fallbacks", s.Metric("map_fallbacks_total", "reason=signed"), 2)

	// A name that is not signed is mapped, as is a signed one for a client that cannot check it.
	s.DNSAddr = "127.0.0.1:1053"
	n.Set("www.video.test", video4)
	for _, query := range []*dns.Msg{rig.Question("www.video.test", dns.TypeA).SetEdns0(1232, true), rig.Question("video.test", dns.TypeA)} {
		reply, err := rig.Client{}.Exchange(s.DNSAddr, query)
		must(t, err)
		wantEqual(t, "records", len(reply.Answer), 1)
		wantEqual(t, "it is mapped", isPoolAddress(rig.Addresses(reply)[0]), true)
	}
}

func TestChromiumLoadsAPageOfMappedAndUnmappedNames(t *testing.T) {
	chromium := testenv.Program(t, "chromium")
	if !rig.InNamespace(t) {
		return
	}
	n, dir := rig.NewNetwork(t), t.TempDir()
	n.Serve(steeredVideo + mapVideo)
	for _, name := range []string{"news.test", "cdn.news.test", "www.video.test"} {
		n.Set(name, "12.0.0.1")
	}
	for _, site := range n.Sites() {
		server := &http.Server{ReadHeaderTimeout: rig.Patience, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/" {
				_, _ = fmt.Fprint(w, `<!DOCTYPE html><body><script src="//www.video.test:8080/part"></script><script src="//cdn.news.test:8080/part"></script>`)
				return
			}
			w.Header().Set("Content-Type", "text/javascript")
			_, _ = fmt.Fprintf(w, "document.write('<p>%s by %s</p>')", strings.TrimSuffix(r.Host, ":8080"), site.Name)
		})}
		listener := site.Listen(8080)
		go func() { _ = server.Serve(listener) }()
	}
	must(t, os.WriteFile(dir+"/resolv.conf", []byte("nameserver 192.168.1.1\n"), 0o600))
	const browse = `mount --bind "$1/resolv.conf" /etc/resolv.conf && exec "$0" --headless --no-sandbox --disable-gpu --no-proxy-server --disable-background-networking --user-data-dir="$1/profile" --dump-dom http://news.test:8080/`
	page := n.Client.Spawn("unshare", "--mount", "sh", "-c", browse, chromium, dir).Wait().Output
	wantText(t, page, "<p>www.video.test by main</p>", "<p>cdn.news.test by isp</p>")
}
