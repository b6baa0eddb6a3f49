package test

import (
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// What the usual upstream, and a list's own resolver, give for every name.
const (
	fromUsual = "203.0.113.66"
	fromOwn   = "203.0.113.1"
)

// nameLog has the names that an upstream was asked for.
type nameLog struct{ names sync.Map }

func (l *nameLog) sorted() (names []string) {
	for name := range l.names.Range {
		names = append(names, name.(string))
	}
	slices.Sort(names)
	return names
}

// answerAll gives one address to every name that has no records of its own, and logs those names.
func answerAll(u *rig.Upstream, address string) *nameLog {
	asked := new(nameLog)
	u.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
		question := query.Question[0]
		asked.names.Store(strings.TrimSuffix(strings.ToLower(question.Name), "."), nil)
		if question.Qtype == dns.TypeA {
			rig.Reply(w, query, rig.AddressRecord(question.Name, 300, netip.MustParseAddr(address)))
		} else {
			rig.Reply(w, query)
		}
	})
	return asked
}

// resolving is a server with a second upstream, which its Corefile calls {$OWN}.
type resolving struct {
	*rig.Server
	own            *rig.Upstream
	atUsual, atOwn *nameLog
}

func serveResolving(t *testing.T, config rig.Config) resolving {
	t.Helper()
	own := rig.NewUpstream(t)
	config.Env = append(config.Env, "OWN="+own.Addr)
	s := rig.New(t, config)
	r := resolving{s, own, answerAll(s.Upstream, fromUsual), answerAll(own, fromOwn)}
	s.Start()
	return r
}

func wantAnswers(t *testing.T, s *rig.Server, addressOf map[string]string) {
	t.Helper()
	for name, want := range addressOf {
		wantAnswer(t, s.Ask(name, dns.TypeA), want)
	}
}

func TestTheFirstResolveLineWithTheNameChoosesItsResolver(t *testing.T) {
	t.Parallel()
	second := rig.NewUpstream(t)
	answerAll(second, "203.0.113.2")
	s := serveResolving(t, rig.Config{Corefile: rig.Corefile(`
		portal video video.test {
			group media
			except ads.video.test
		}
		portal live live.video.test
		list most {
			portal video
			subtract live
		}
		resolve most {$OWN}
		resolve media `+second.Addr, "cache")})
	for range 2 { // the second time from the cache
		wantAnswers(t, s.Server, map[string]string{
			"WWW.Video.test": fromOwn, "a.live.video.test": "203.0.113.2", "ads.video.test": fromUsual, "other.test": fromUsual,
		})
	}
	wantEqual(t, "queries at the list's resolver", s.own.Queries(), 1)
	wantList(t, s.Server, "video", fromOwn+"/32", "203.0.113.2/32")

	for _, qtype := range []uint16{dns.TypeAAAA, dns.TypeHTTPS, dns.TypeTXT, dns.TypeNS, dns.TypeANY} {
		wantAnswer(t, s.AskAs(rig.Client{TCP: true}, "video.test", qtype))
	}
	wantEqual(t, "queries at the list's resolver", s.own.Queries(), 6)
	wantEntries(t, "the usual upstream's names", s.atUsual.sorted(), []string{"ads.video.test", "other.test"})
}

// wantResolveBehindOtherPlugins shows that a binary has the handlers of resolving in their places.
func wantResolveBehindOtherPlugins(t *testing.T, binary string) {
	t.Helper()
	s := serveResolving(t, rig.Config{Binary: binary, Corefile: rig.Corefile(video+"resolve video.test {$OWN}\ndoh_canaries",
		"cache", "acl {\nblock net 127.0.0.9\n}", "hosts {\n192.0.2.7 nas.video.test\nfallthrough\n}",
		"rewrite name exact alias.test cdn.video.test", "rewrite name exact out.video.test out.test")})
	for range 2 {
		wantAnswers(t, s.Server, map[string]string{"video.test": fromOwn, "nas.video.test": "192.0.2.7", "alias.test": fromOwn, "out.video.test": fromUsual})
	}
	for _, name := range []string{"video.test", "new.video.test", "_dns.resolver.arpa", "mask.icloud.com"} {
		wantEqual(t, "a client that acl blocks, for "+name, s.AskAs(clientAt("127.0.0.9"), name, dns.TypeA).Rcode, dns.RcodeRefused)
	}
	wantEqual(t, "queries at the list's resolver", s.own.Queries(), 2)
	wantEntries(t, "the usual upstream's names", s.atUsual.sorted(), []string{"out.test"})
}

func TestACLCacheRewriteAndHostsComeBeforeResolve(t *testing.T) {
	t.Parallel()
	wantResolveBehindOtherPlugins(t, rig.Binary(t))
}

func TestResolveNeedsOnlyOneLineInPluginCfg(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	binary := filepath.Join(testenv.Root(t), "bin", "test", "owncoredns")
	build := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-o", binary, "./testdata/owncoredns")
	build.Env = append(build.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	wantResolveBehindOtherPlugins(t, binary)
}

func TestResolveAsksOverTCPTLSAndHTTPS(t *testing.T) {
	t.Parallel()
	own := rig.NewUpstream(t)
	overTLS, overHTTPS, trust := own.Secure()
	named := "127.0.0.1%" + rig.CertifiedName + ":"
	resolvers := map[string]string{
		"plain.test": own.Addr, "tls.test": "tls://" + overTLS, "https.test": "https://" + overHTTPS,
		"named-tls.test": "tls://" + named + rig.Port(overTLS), "named-https.test": "https://" + named + rig.Port(overHTTPS) + "/dns-query",
	}
	options := "portal wrong.test\nresolve wrong.test tls://127.0.0.1%wrong.example:" + rig.Port(overTLS) + "\n"
	for name, resolver := range resolvers {
		options += fmt.Sprintf("portal %s\nresolve %[1]s %s\n", name, resolver)
	}
	s := rig.Start(t, rig.Config{Corefile: rig.Corefile(options, "cache"), Env: []string{trust, "SSL_CERT_DIR=" + t.TempDir()}})
	var many []string
	for i := range 100 {
		many = append(many, fmt.Sprint("203.0.113.", i))
	}
	for name := range resolvers {
		own.Set(name, many...)
		wantEqual(t, name+" is truncated over UDP", s.Ask(name, dns.TypeA).Truncated, true)
		wantAnswer(t, s.AskAs(rig.Client{TCP: true}, name, dns.TypeA), many...)
		wantEqual(t, "an unknown name", s.Ask("no."+name, dns.TypeA).Rcode, dns.RcodeNameError)
	}
	wantEqual(t, "with a certificate for another name", s.Ask("wrong.test", dns.TypeA).Rcode, dns.RcodeServerFailure)
	awaitWarning(t, s, "certificate")
	wantEqual(t, "queries at the usual upstream", s.Upstream.Queries(), 0)
}

func TestAChainThatReachesAListsNameIsAskedAgainThere(t *testing.T) {
	t.Parallel()
	s := serveResolving(t, rig.Config{Corefile: rig.Corefile(video+"resolve video.test {$OWN}", "cache")})
	s.Upstream.SetRecords("www.shop.test", "www.shop.test. CNAME a.cdn.test.", "a.cdn.test. CNAME e.video.test.", "e.video.test. CNAME stub.test.", "stub.test. A "+fromUsual)
	s.own.SetRecords("e.video.test", "e.video.test. CNAME edge.test.", "edge.test. A "+fromOwn)
	s.Upstream.Handle("denied.test", func(w dns.ResponseWriter, query *dns.Msg) {
		reply := new(dns.Msg).SetRcode(query, dns.RcodeNameError)
		reply.Answer = rig.Records(t, "denied.test. CNAME video.test.")
		_ = w.WriteMsg(reply)
	})
	for range 2 {
		reply := s.Ask("www.shop.test", dns.TypeA)
		var chain []string
		for _, record := range reply.Answer {
			chain = append(chain, dns.Class(record.Header().Class).String()+" "+dns.Field(record, 1))
		}
		wantEntries(t, "the chain", chain, []string{"IN a.cdn.test.", "IN e.video.test.", "IN edge.test.", "IN " + fromOwn})
		wantEqual(t, "the question", reply.Question, rig.Question("www.shop.test", dns.TypeA).Question)
		wantAnswer(t, s.Ask("denied.test", dns.TypeA), fromOwn)
	}
	wantEqual(t, "queries at the list's resolver", s.own.Queries(), 2)
	wantList(t, s.Server, "video.test", fromOwn+"/32")
}

func TestANameWhoseResolversAreSilentGetsSERVFAIL(t *testing.T) {
	t.Parallel()
	s := serveResolving(t, rig.Config{Corefile: rig.Corefile(video+"portal chat.test\nresolve video.test "+rig.FreeAddr(t)+" #!\nresolve chat.test "+rig.FreeAddr(t)+" {$OWN}", "cache")})
	s.Upstream.SetRecords("shop.test", "shop.test. CNAME video.test.", "video.test. A "+fromUsual)
	s.own.Handle("silent.chat.test", func(dns.ResponseWriter, *dns.Msg) {})
	wantAnswer(t, s.Ask("chat.test", dns.TypeA), fromOwn)
	for _, name := range []string{"video.test", "video.test", "shop.test", "silent.chat.test"} {
		wantEqual(t, name, s.Ask(name, dns.TypeA).Rcode, dns.RcodeServerFailure)
	}
	awaitLogCount(t, s.Server, markedLine(s.ReadFile("Corefile"))+`: resolve: a name of "video.test" gets SERVFAIL`, 1)
	wantEntries(t, "the usual upstream's names", s.atUsual.sorted(), nil)
	wantList(t, s.Server, "video.test")
}

func TestCachedAnswersAreDroppedWhenANameGetsAnotherResolver(t *testing.T) {
	t.Parallel()
	options := "portal p {\nfrom names.txt\n}\nresolve p "
	s := serveResolving(t, rig.Config{
		Corefile: rig.Corefile(options+"{$OWN}", "cache {\nserve_stale\nprefetch 1 1h 90%\n}"), Files: map[string]string{"names.txt": "old.test"},
	})
	s.Upstream.SetRecords("shop.test", "shop.test. CNAME new.test.", "new.test. A "+fromUsual)
	s.Upstream.Handle("no.new.test", func(w dns.ResponseWriter, query *dns.Msg) {
		reply := new(dns.Msg).SetRcode(query, dns.RcodeNameError)
		reply.Ns = rig.Records(t, "test. 300 SOA a. b. 1 1 1 1 300")
		_ = w.WriteMsg(reply)
	})
	wantAnswers(t, s.Server, map[string]string{"old.test": fromOwn, "new.test": fromUsual, "shop.test": fromUsual})
	wantEqual(t, "a denied name", s.Ask("no.new.test", dns.TypeA).Rcode, dns.RcodeNameError)

	s.WriteFile("names.txt", "new.test")
	awaitList(t, s.Server, "p?data=domains", "new.test")
	wantAnswers(t, s.Server, map[string]string{"old.test": fromUsual, "new.test": fromOwn, "shop.test": fromOwn, "no.new.test": fromOwn})
	wantList(t, s.Server, "p", fromOwn+"/32")

	next := rig.NewUpstream(t)
	answerAll(next, "203.0.113.2")
	s.Reload(rig.BySignal, rig.Corefile(options+next.Addr, "cache"))
	wantAnswers(t, s.Server, map[string]string{"old.test": fromUsual, "new.test": "203.0.113.2"})
}

func TestAClientCannotAskInAClassThatKeysTheCache(t *testing.T) {
	t.Parallel()
	s := serveResolving(t, rig.Config{Corefile: rig.Corefile(video+"resolve video.test {$OWN}", "cache")})
	for class, want := range map[uint16]int{1<<15 + 2: dns.RcodeNotImplemented, dns.ClassCHAOS: dns.RcodeSuccess} {
		query := rig.Question("video.test", dns.TypeTXT)
		query.Question[0].Qclass = class
		reply, err := rig.Client{}.Exchange(s.DNSAddr, query)
		must(t, err)
		wantEqual(t, fmt.Sprint("class ", class), reply.Rcode, want)
	}
	wantEqual(t, "queries at the usual upstream", s.Upstream.Queries(), 0)
}

func TestRefreshAsksANamesOwnResolver(t *testing.T) {
	t.Parallel()
	for name, refresh := range map[string]string{"by the chain": "refresh 1h", "by its own resolver": "refresh 1h {$UPSTREAM}"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := serveResolving(t, rig.Config{Corefile: rig.Corefile(video+"portal chat.test\nresolve video.test {$OWN}\n"+refresh, "cache")})
			awaitList(t, s.Server, "all", fromOwn+"/32", fromUsual+"/32")
			wantEntries(t, "the usual upstream's names", s.atUsual.sorted(), []string{"chat.test"})
			wantEntries(t, "the own resolver's names", s.atOwn.sorted(), []string{"video.test"})
		})
	}
}

func TestResolveServesEveryBlockThatHasTheDirective(t *testing.T) {
	t.Parallel()
	s := serveResolving(t, rig.Config{Corefile: rig.Block("a.test:{$DNS_PORT} b.test", "portalset", "cache") + rig.Block("lan") +
		".:{$DNS_PORT} {\nbind 127.0.0.1\nportalset {\nhttp off\nresolve * {$OWN}\n}\n}"})
	wantAnswers(t, s.Server, map[string]string{"a.test": fromOwn, "b.test": fromOwn, "nas.lan": fromUsual, "other.test": fromOwn})
}

func TestAWrongResolveLineSaysWhere(t *testing.T) {
	t.Parallel()
	for cause, corefile := range map[string]string{
		`named "vidoe"`:       rig.Corefile("resolve vidoe 192.0.2.1 #!"),
		"needs an IP address": rig.Corefile("resolve all dns.example #!"),
		"LIST RESOLVER":       rig.Corefile("resolve all #!"),
		"write all":           rig.Corefile("list l\nresolve l 192.0.2.1 #!"),
		"is this server":      rig.Corefile("resolve all 192.0.2.1 127.0.0.1:{$DNS_PORT} #!"),
		"would ask itself":    rig.Corefile("resolve all 127.0.0.1:1053 #!") + ".:1053 {\nportalset\n}",
		"name of a set":       rig.Corefile("trust_client_subnet gw #!"),
	} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			wantRejected(t, rig.Config{Corefile: corefile}, markedLine(corefile), cause)
		})
	}
}

func TestCheckWarnsOfAResolveLineWithNoEffect(t *testing.T) {
	t.Parallel()
	s := rig.New(t, rig.Config{Corefile: rig.Corefile(video + "set s 192.0.2.0/24\nresolve s 192.0.2.1\nresolve all 127.0.0.2:{$DNS_PORT}\nresolve video.test 192.0.2.1")})
	result := s.Run("check", "-conf", "Corefile")
	wantEqual(t, "exit status", result.Code, 0)
	wantText(t, result.Output, `Corefile:6: resolve: "s" has no portal`, "Corefile:8: resolve: this has no effect, since line 7")
}
