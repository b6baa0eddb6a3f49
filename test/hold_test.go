package test

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/routerostest"
	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const videoWithHosts = "portal video.test {\ndomains video.test\nfrom hosts.txt\n}\n"

// scattered returns the n-th of a series of hosts, no two of which share a /24.
func scattered(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{byte(11 + n>>16), byte(n >> 8), byte(n), 1})
}

func scatteredHosts(count int) string {
	var text strings.Builder
	for n := range count {
		fmt.Fprintln(&text, scattered(n))
	}
	return text.String()
}

// answerByNumber makes the upstream give "nN.video.test" the address scattered(N).
func answerByNumber(s *rig.Server) {
	s.Upstream.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
		name, n := query.Question[0].Name, 0
		_, _ = fmt.Sscanf(name, "n%d.", &n)
		rig.Reply(w, query, rig.AddressRecord(name, 300, scattered(n)))
	})
}

func TestEveryQueryIsAnsweredWhileALargeListPassesItsLimit(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const stated, clients, each = 49_900, 50, 40
	s := serveWithFiles(t, videoWithHosts+"list l {\nlimit 50000\nwidest 24 48\n}\nipset l v4 v6",
		map[string]string{"hosts.txt": scatteredHosts(stated)})
	awaitSinkEntries(t, s, "ipset", stated)
	answerByNumber(s)
	var asking sync.WaitGroup
	for client := range clients {
		asking.Go(func() {
			for i := range each {
				// This is how long a usual resolver waits.
				question := rig.Question(fmt.Sprintf("n%d.video.test", stated+client*each+i), dns.TypeA)
				if reply, err := (rig.Client{Timeout: 5 * time.Second}).Exchange(s.DNSAddr, question); err != nil || len(reply.Answer) != 1 {
					t.Errorf("got %v, %v", reply, err)
					return
				}
			}
		})
	}
	asking.Wait()
	if held := awaitSink(t, s, "ipset", "the least that works").Entries; held < stated || held > 50_000 {
		t.Errorf("the set has %d entries", held)
	}
}

func TestAfterARestartNewAddressesGoAheadOfTheReadingOfALargeSet(t *testing.T) {
	testenv.Large(t)
	if !rig.InNamespace(t) {
		return
	}
	const stated, learned = 120_000, 400
	nftFirewallOnLocalAddresses(t)
	s := serveWithFiles(t, videoWithHosts+"store off\n"+nftPlain, map[string]string{"hosts.txt": scatteredHosts(stated)})
	awaitSinkEntries(t, s, "nftables", stated)
	s.Stop()
	s.Start()
	wantEqual(t, "packets lost", sendToEachNewAddress(t, s, 8, false), 0)
	// The kernel needs seconds to list the set, and those answers have not waited for that.
	wantEqual(t, "the sink's state", sinkStatus(t, s, "nftables").Error, "starting")
	wantEqual(t, "packets lost later", sendToEachNewAddress(t, s, learned, false), 0)
	awaitSinkEntries(t, s, "nftables", stated+learned)
	if status := sinkStatus(t, s, "nftables"); status.Errors > 0 || status.Changes > learned {
		t.Errorf("the status is %+v", status)
	}
	wantEqual(t, "packets lost at the end", sendToEachNewAddress(t, s, learned, false), 0)
}

func TestANewAddressGoesAheadOfARoutersListingAndRefill(t *testing.T) {
	t.Parallel()
	const stated = 400
	router, listed := routerostest.Start(t, false), make(chan struct{})
	var hurry atomic.Bool
	router.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if r.Method == http.MethodGet {
			select {
			case <-listed:
			case <-r.Context().Done():
			}
		} else if !hurry.Load() {
			time.Sleep(200 * time.Millisecond) // the refill would take 20 seconds
		}
		next(w, r)
	})
	s := serveWithFiles(t, videoWithHosts+"hold 1m\n"+routerOSOption(router.URL), map[string]string{"hosts.txt": scatteredHosts(stated)})
	resolve(t, s, "video.test", "203.0.113.5")
	wantEntries(t, "during the listing", router.Entries("tunnel"), []string{"203.0.113.5 portalset"})

	close(listed)
	rig.Eventually(t, "the refill to begin", func() bool { return len(router.Entries("tunnel")) > 1 })
	resolve(t, s, "video.test", "203.0.113.6", scattered(stated-1).String())
	entries := router.Entries("tunnel")
	if !slices.Contains(entries, "203.0.113.6 portalset") || !slices.Contains(entries, scattered(stated-1).String()+" portalset") || len(entries) > stated {
		t.Errorf("during the refill, the router has %v", entries)
	}
	hurry.Store(true)
	awaitSinkEntries(t, s, "routeros", stated+2)
	wantEqual(t, "entries", len(router.Entries("tunnel")), stated+2)
}

func TestQueriesSentTogetherOnOneConnectionShareOneHold(t *testing.T) {
	t.Parallel()
	const queries = 60
	router := routerostest.Start(t, false)
	router.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if r.Method == http.MethodPut {
			time.Sleep(100 * time.Millisecond)
		}
		next(w, r)
	})
	s := serve(t, video+"hold 300ms\n"+routerOSOption(router.URL))
	awaitSink(t, s, "routeros", "")
	answerByNumber(s)
	conn, err := dns.Dial("tcp", s.DNSAddr)
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(rig.Patience)))
	for n := range queries {
		must(t, conn.WriteMsg(rig.Question(fmt.Sprintf("n%d.video.test", n), dns.TypeA)))
	}
	for n := range queries {
		reply, err := conn.ReadMsg()
		must(t, err)
		wantAnswer(t, reply, scattered(n).String())
	}
	// With a hold for each, none would go out early. A busy machine can pause the server
	// between two queries, which then begin a new hold.
	if early := s.Metric("hold_timeouts_total"); early < queries/2 {
		t.Errorf("only %v answers went out without waiting for the router", early)
	}
	awaitSinkEntries(t, s, "routeros", queries)
}
