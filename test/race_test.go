package test

import (
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// `make test-race` runs this test by its name. The server then has the race
// detector, and the rig fails the test if that reports a race.
func TestQueriesPullsAndReloadsAtOnceLoseNothing(t *testing.T) {
	// Not parallel: its load would starve the others.
	const base = video + withAdmin + "portal churn.test {\nno_aaaa\n}\nlist tunnel {\nmerge\n}\nkeep 1s\n"
	s := rig.Start(t, rig.Config{Corefile: rig.Corefile(base, "cache"), Binary: rig.RaceBinary(t)})
	s.Upstream.Handle(".", answerFromName)

	load := startLoad(t)
	for _, client := range []rig.Client{{Timeout: time.Second}, {Timeout: time.Second, TCP: true}} {
		load.repeat(func() { load.learn(s, client) })
	}
	load.repeat(func() {
		_, _ = rig.Client{Timeout: time.Second}.Exchange(s.DNSAddr, rig.Question(load.nextAddr().String()+".churn.test", dns.TypeA))
	})
	for _, request := range []rig.Request{
		{Path: "/lists/tunnel"}, {Path: "/?format=json"}, {Path: "/metrics"}, {Path: "/api/v1/status"},
		{Path: "/api/v1/portals"}, {Path: "/api/v1/lists"}, {Path: "/api/v1/explain?q=11.0.0.2"},
		{Method: http.MethodDelete, Path: "/api/v1/portals/churn.test/addresses", Header: bearer(adminSecret)},
	} {
		load.repeat(func() { load.send(s, request) })
	}

	for _, change := range []string{
		"portal new.test", "never 192.0.2.0/24", "wrong", "store other.db", "", "escalate off", "wrong", "",
	} {
		load.waitForAnswers(40)
		ok, _ := s.TryReload(rig.BySignal, rig.Corefile(base+change, "cache"))
		wantEqual(t, "reload with "+change, ok, change != "wrong")
	}
	load.waitForAnswers(40)
	load.stop()

	s.Stop()
	s.Start()
	wantNone(t, "answered, but lost", without(t, ipSet(t, load.answered), ipSet(t, s.List("video.test"))))
}

// answerFromName gives ADDRESS.video.test a lasting answer, and
// ADDRESS.churn.test one that expires during the test.
func answerFromName(w dns.ResponseWriter, query *dns.Msg) {
	name := query.Question[0].Name
	address, lasting := strings.CutSuffix(name, ".video.test.")
	ttl := uint32(3600)
	if !lasting {
		address, ttl = strings.TrimSuffix(name, ".churn.test."), 0
	}
	rig.Reply(w, query, rig.AddressRecord(name, ttl, netip.MustParseAddr(address)))
}

// load is a crowd of clients and routers.
type load struct {
	t       *testing.T
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup
	serial  atomic.Uint32

	mu       sync.Mutex
	answered []string
}

func startLoad(t *testing.T) *load {
	l := &load{t: t}
	l.ctx, l.cancel = context.WithTimeout(t.Context(), 2*rig.Patience)
	t.Cleanup(l.stop)
	return l
}

func (l *load) repeat(step func()) {
	l.workers.Go(func() {
		for l.ctx.Err() == nil && !l.t.Failed() {
			step()
		}
	})
}

func (l *load) stop() {
	l.cancel()
	l.workers.Wait()
}

func (l *load) nextAddr() netip.Addr {
	n := l.serial.Add(1)
	return netip.AddrFrom4([4]byte{11, byte(n >> 16), byte(n >> 8), byte(n)})
}

// learn asks for a new address, and expects it in the very next pull.
func (l *load) learn(s *rig.Server, client rig.Client) {
	address := l.nextAddr().String()
	reply, err := client.Exchange(s.DNSAddr, rig.Question(address+".video.test", dns.TypeA))
	if err != nil || reply.Rcode != dns.RcodeSuccess {
		return // CoreDNS itself can lose a query while it swaps servers
	}
	if !strings.Contains(l.send(s, rig.Request{Path: "/lists/video.test"}), fmt.Sprint(address, "/32\n")) {
		l.t.Errorf("%s was answered, but is not in the list", address)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.answered = append(l.answered, address)
}

func (l *load) send(s *rig.Server, request rig.Request) string {
	response, err := request.Send(s.HTTPAddr)
	if err != nil || response.Status != http.StatusOK {
		l.t.Errorf("%s: status %d, error %v: %s", request.Path, response.Status, err, response.Body)
	}
	return response.Body
}

func (l *load) waitForAnswers(more int) {
	l.t.Helper()
	count := func() int {
		l.mu.Lock()
		defer l.mu.Unlock()
		return len(l.answered)
	}
	goal := count() + more
	rig.Eventually(l.t, "more answers", func() bool { return count() >= goal || l.t.Failed() })
}
