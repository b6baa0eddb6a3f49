package engine

import (
	"net/netip"
	"testing"
	"time"
)

func nthClient(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
}

func TestAskersAreRememberedOrTheLossIsAdmitted(t *testing.T) {
	now := time.Unix(0, 0)
	e := &Engine{now: func() time.Time { return now }}
	const network = 250
	for n := range network {
		e.NoteAsker(netip.AddrFrom16(nthClient(n).As16())) // as a socket of both families gives it
	}
	for n := range 2 * network {
		if got := e.HasAsked(nthClient(n)); got != (n < network) {
			t.Errorf("client %d has asked: %v", n, got)
		}
	}
	if !e.KnowsAllAskers() {
		t.Error("a small network has filled the table")
	}
	if allocations := testing.AllocsPerRun(100, func() { e.NoteAsker(nthClient(1)) }); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}

	for n := range 100_000 {
		e.NoteAsker(nthClient(n))
	}
	if e.KnowsAllAskers() {
		t.Error("a flood has left no trace")
	}
	now = now.Add(askerHoursNeeded * time.Hour)
	e.NoteQuery()
	for n := range network {
		e.NoteAsker(nthClient(n))
	}
	for n := range network {
		if !e.HasAsked(nthClient(n)) || !e.KnowsAllAskers() {
			t.Fatalf("a day after the flood, client %d is not known for sure", n)
		}
	}
}
