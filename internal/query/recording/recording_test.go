package recording

import (
	"fmt"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/query"
)

var device = netip.MustParseAddr("192.0.2.7")

func start(t *testing.T) (*Recorder, *Recording) {
	t.Helper()
	r := new(Recorder)
	t.Cleanup(r.Close)
	recording, err := r.Start([]netip.Addr{device}, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	return r, recording
}

func answerOf(name string, address int) *dns.Msg {
	header := dns.RR_Header{Name: name, Rrtype: dns.TypeA, Class: dns.ClassINET, Ttl: 60}
	return &dns.Msg{Answer: []dns.RR{&dns.A{Hdr: header, A: net.IPv4(203, 0, 113, byte(address))}}}
}

func ask(r *Recorder, name string, reply *dns.Msg) {
	if r.Watches(device) {
		r.NoteQuery(device, name)
		r.NoteAnswer(query.Query{Name: name, Rewritten: name, Type: dns.TypeA, Client: device}, reply, reply)
	}
}

func TestQueriesAtOnceAreAllCountedWithinTheBounds(t *testing.T) {
	const askers, names, rounds = 4, 50, 2 * maxAddresses
	r, recording := start(t)
	var asking sync.WaitGroup
	for range askers {
		asking.Go(func() {
			for i := range names * rounds {
				name := fmt.Sprintf("n%d.test.", i%names)
				ask(r, name, answerOf(name, i/names))
			}
		})
	}
	asking.Wait()
	got := recording.copyNames()
	if len(got) != names {
		t.Fatalf("got %d names, want %d", len(got), names)
	}
	for _, n := range got {
		if n.queries != askers*rounds || len(n.addresses) != maxAddresses || len(n.answers) != maxAddresses {
			t.Errorf("%s: %d queries, %d addresses and %d answers", n.text, n.queries, len(n.addresses), len(n.answers))
		}
	}
}

func TestARepeatedAnswerTakesNoLockAndAllocatesNothing(t *testing.T) {
	r, recording := start(t)
	reply := answerOf("a.test.", 1)
	ask(r, "a.test.", reply)
	recording.mu.Lock()
	defer recording.mu.Unlock()
	if got := testing.AllocsPerRun(100, func() { ask(r, "a.test.", reply) }); got > 0 {
		t.Errorf("got %v allocations", got)
	}
}
