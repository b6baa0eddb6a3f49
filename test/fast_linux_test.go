package test

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

func TestARepeatedAnswerCountsDownAndEnds(t *testing.T) {
	t.Parallel()
	for _, cache := range []string{"cache", "cache 30", "cache {\nprefetch 100\n}"} {
		t.Run(strings.Fields(cache + " bare")[1], func(t *testing.T) {
			t.Parallel()
			s := serve(t, withFast+video, cache)
			s.Upstream.SetRecords("long.video.test", "long.video.test. 30 A 203.0.113.4")
			s.Upstream.SetRecords("video.test", "video.test. 5 A 203.0.113.5")
			for range 3 {
				s.Ask("video.test", dns.TypeA)
			}
			s.Upstream.Set("video.test", "203.0.113.6")
			rig.Eventually(t, "a repeated answer with a lower TTL", func() bool {
				return askUntilRepeated(t, s, "long.video.test", dns.TypeA).Answer[0].Header().Ttl <= 28
			})
			awaitAnswer(t, s, rig.Client{}, "video.test", "203.0.113.6")
		})
	}
}

func TestARepeatedAnswerIsASighting(t *testing.T) {
	t.Parallel()
	s := serveFast(t, video+withAdmin)
	s.Upstream.Set("video.test", "203.0.113.5")
	askUntilRepeated(t, s, "video.test", dns.TypeA)
	lastSeen := func() string {
		return regexp.MustCompile(`"last_seen": *"[^"]+"`).FindString(s.Get("/api/v1/portals/video.test/addresses"))
	}
	first := lastSeen()
	rig.Eventually(t, "a later sighting", func() bool { s.Ask("video.test", dns.TypeA); return lastSeen() > first })

	for range 3 {
		wantEqual(t, "forgotten", forget(t, s, "video.test/addresses"), 1)
		s.Ask("video.test", dns.TypeA)
		wantList(t, s, "video.test", "203.0.113.5/32")
		askUntilRepeated(t, s, "video.test", dns.TypeA)
	}
	wantEqual(t, "queries to the upstream", s.Upstream.Queries(), 1)
}

func TestARepeatedAnswerTeachesOnceItsNameIsATarget(t *testing.T) {
	t.Parallel()
	s := serveFast(t, video)
	s.Upstream.Set("edge.cdn.test", "203.0.113.5")
	s.Upstream.SetRecords("video.test", "video.test. 300 CNAME edge.cdn.test.")
	askUntilRepeated(t, s, "edge.cdn.test", dns.TypeA)
	wantList(t, s, "video.test")
	s.Ask("video.test", dns.TypeAAAA)
	s.Ask("edge.cdn.test", dns.TypeA)
	wantList(t, s, "video.test", "203.0.113.5/32")
}

func TestAChangedSourceOrCorefileEndsARepeatedAnswer(t *testing.T) {
	t.Parallel()
	other := rig.NewUpstream(t)
	other.Set("moved.test", "203.0.113.2")
	options := withFast + "portal video.test {\ndomains video.test\nfrom names.txt\n}\nresolve video.test " + other.Addr + "\n"
	s := rig.Start(t, rig.Config{Corefile: rig.Corefile(options, "cache"), Files: map[string]string{"names.txt": "first.test\n"}})
	s.Upstream.Set("moved.test", "203.0.113.1")
	wantAnswer(t, askUntilRepeated(t, s, "moved.test", dns.TypeA), "203.0.113.1")

	s.WriteFile("names.txt", "moved.test\n")
	awaitList(t, s, "video.test?data=domains", "moved.test", "video.test")
	wantAnswer(t, s.Ask("moved.test", dns.TypeA), "203.0.113.2")
	wantAnswer(t, askUntilRepeated(t, s, "moved.test", dns.TypeA), "203.0.113.2")

	s.Reload(rig.BySignal, rig.Corefile(options, "cache", "acl {\nblock\n}"))
	wantEqual(t, "the code after the reload", s.Ask("moved.test", dns.TypeA).Rcode, dns.RcodeRefused)
}

func TestAnEditEndsARepeatedAnswer(t *testing.T) {
	t.Parallel()
	s := serveFast(t, "portal old.test {\nno_aaaa\n}\n"+withAdmin)
	s.Upstream.Set("site.test", "2001:db8::5")
	wantAnswer(t, askUntilRepeated(t, s, "site.test", dns.TypeAAAA), "2001:db8::5")
	makeEdits(t, s, "PUT portals/old.test/domains/site.test")
	wantAnswer(t, s.Ask("site.test", dns.TypeAAAA))
	wantAnswer(t, askUntilRepeated(t, s, "site.test", dns.TypeAAAA))
}

func TestAProbeOfTheDoctorIsNeverRepeated(t *testing.T) {
	t.Parallel()
	const path = "/api/v1/doctor/probe"
	s := serveFast(t, video)
	probe := decode[struct{ ID, Name string }](t, s.Do(rig.Request{Method: http.MethodPost, Path: path}).Body)
	for range 5 {
		wantEqual(t, "the answer", s.Ask(probe.Name, dns.TypeA).Rcode, dns.RcodeNameError)
	}
	wantText(t, s.Get(path+"/"+probe.ID), `"asked":true`)
	wantEqual(t, "repeated answers", s.Metric("fast_answers_total"), 0)
}

func TestARepeatedAnswerKeepsItsMapping(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	s := n.Serve(withFast+withAdmin+steeredVideo+mapVideo, "cache")
	given := visitMapped(t, n, n.Client, "www.video.test", video4)
	ask := func() *dns.Msg { return askFrom(t, n.Client, rig.Question("www.video.test", dns.TypeA)) }
	reply := untilRepeated(t, s, ask)
	wantAnswer(t, reply, given...)
	wantEqual(t, "the TTL", reply.Answer[0].Header().Ttl, 60)

	// A mapping lasts as long as its learned address, so the next answer must bring that back.
	wantEqual(t, "forgotten", forget(t, s, "video/addresses"), 1)
	wantAnswer(t, ask(), given...)
	wantList(t, s, "video", video4+"/32")
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4)
}

func TestAChangeOfExitEndsARepeatedAnswer(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := networkThatAnswersAll(t)
	s := n.Serve(withFast+rig.Exits+video+"steer video.test spare direct", "cache")
	n.ISP.Resolver.SetRecords("shop.test", "shop.test. CNAME cdn.video.test.", "cdn.video.test. A "+fromUsual)
	names := []string{"video.test", "shop.test"}
	for range 2 {
		for _, name := range names {
			awaitAnswer(t, s, rig.Client{}, name, fromSpare)
			wantAnswer(t, askUntilRepeated(t, s, name, dns.TypeA), fromSpare)
		}
		n.Spare.Down()
		awaitMetric(t, s, 0, "exit_up", "exit=spare")
		for _, name := range slices.Repeat(names, 4) {
			wantAnswer(t, s.Ask(name, dns.TypeA), fromUsual)
		}
		n.Spare.Up()
	}
}

func TestPrometheusCountsRepeatedAnswersAsAnyOthers(t *testing.T) {
	t.Parallel()
	counters := regexp.MustCompile(`(?m)^coredns_(dns_(requests|do_requests|responses)_total|dns_request_size_bytes_count|acl_allowed_requests_total).*$`)
	var servers []*rig.Server
	var pages []func() []string
	for _, options := range []string{video, withFast + video} {
		addr := rig.FreeAddr(t)
		s := serve(t, options, "prometheus "+addr, "errors", "acl {\nblock net 127.0.0.2\n}", "cache")
		s.Upstream.Set("video.test", "203.0.113.5")
		for i := range 40 {
			_, err := rig.Client{}.Exchange(s.DNSAddr, rig.Question("video.test", dns.TypeA).SetEdns0(1232, i%2 == 0))
			must(t, err)
		}
		servers, pages = append(servers, s), append(pages, func() []string {
			page, err := rig.Request{Path: "/metrics"}.Send(addr)
			must(t, err)
			return counters.FindAllString(strings.ReplaceAll(page.Body, s.DNSAddr, "SERVER"), -1)
		})
	}
	rig.Eventually(t, "the same five counters", func() bool { return len(pages[0]()) == 5 && slices.Equal(pages[0](), pages[1]()) })
	wantEqual(t, "some were repeated", servers[1].Metric("fast_answers_total") > 0, true)
}

func TestFastSaysWhyItRepeatsNothing(t *testing.T) {
	t.Parallel()
	const view = ".:{$DNS_PORT} {\nbind 127.0.0.1\nview guests {\nexpr client_ip() == '127.0.0.2'\n}\nwhoami\n}\n"
	for reason, corefile := range map[string]string{
		"must pass log":         rig.Corefile(withFast+video, "log", "cache"),
		"must pass loadbalance": rig.Corefile(withFast+video, "loadbalance", "cache"),
		"must pass rewrite":     rig.Corefile(withFast+video, "rewrite name a.test b.test", "cache"),
		"has no cache":          rig.Corefile(withFast + video),
		"the shed plugin":       rig.Corefile(withFast+video, "shed", "cache"),
		"the proxyproto plugin": rig.Corefile(withFast+video, "proxyproto {\nallow 192.0.2.1/32\ndefault skip\n}", "cache"),
		"the view plugin":       view + rig.Corefile(withFast+video, "cache"),
	} {
		t.Run(reason, func(t *testing.T) {
			t.Parallel()
			s := rig.Start(t, rig.Config{Corefile: corefile})
			awaitWarning(t, s, reason)
			status := fastStatusOf(s)
			wantEqual(t, "on", status.On, false)
			wantText(t, status.Reason, reason)
			for range 5 {
				resolve(t, s, "video.test", "203.0.113.5")
			}
			wantEqual(t, "repeated answers", s.Metric("fast_answers_total"), 0)
		})
	}
}

func TestAStalledAnswerDelaysNoOther(t *testing.T) {
	t.Parallel()
	s := serveFast(t, video)
	var arrived atomic.Int32
	release := make(chan struct{})
	s.Upstream.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
		arrived.Add(1)
		<-release
		rig.Reply(w, query)
	})
	var stalled sync.WaitGroup
	defer stalled.Wait()
	defer close(release)
	for i := range int32(300) { // more than there are idle workers
		stalled.Go(func() { _, _ = rig.Client{}.Exchange(s.DNSAddr, rig.Question(fmt.Sprint(i, ".test"), dns.TypeA)) })
		rig.Eventually(t, "the upstream to be asked", func() bool { return i%50 != 49 || arrived.Load() > i })
	}
	resolve(t, s, "video.test", "203.0.113.5")
	wantAnswer(t, askUntilRepeated(t, s, "video.test", dns.TypeA), "203.0.113.5")
}
