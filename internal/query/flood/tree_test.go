package flood

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/testutil/testenv"
)

const window = time.Minute

var addr = netip.MustParseAddr

// clocked is a detector whose clock moves a nanosecond a reading, and when told.
type clocked struct {
	*Detector
	now atomic.Int64
}

func newClocked(x int) *clocked {
	c := &clocked{}
	c.Detector = NewDetector(func() time.Duration { return time.Duration(c.now.Add(1)) })
	c.Configure(x, window)
	return c
}

func (c *clocked) pass(d time.Duration) { c.now.Add(int64(d)) }

// untilRed returns the number of the query at which client is red, or 0.
func (c *clocked) untilRed(client string, most int) int {
	for query := 1; query <= most; query++ {
		if c.Count(addr(client)) {
			return query
		}
	}
	return 0
}

func (c *clocked) wantRedAt(t *testing.T, client string, want int) {
	t.Helper()
	if got := c.untilRed(client, 2*want); got != want {
		t.Errorf("%s turned red at query %d, want %d", client, got, want)
	}
}

// Kamailio's guide to pike gives these counts. Its formula has n-1 for the last
// step, where its own walk-through and totals need x; and it counts the first
// query apart, which would make the totals one higher.
func TestTheHitCountsOfPike(t *testing.T) {
	for _, x := range []int{1, 2, 3, 7, 10, 30, 101} {
		t.Run(fmt.Sprint("x=", x), func(t *testing.T) {
			c := newClocked(x)
			c.wantRedAt(t, "193.175.132.164", 3*x)
			c.wantRedAt(t, "193.175.132.142", x)
			c.wantRedAt(t, "::ffff:193.175.132.1", x)
			// Its first bytes are those of the IPv4 addresses.
			c.wantRedAt(t, "c1af:84a4::1", 9*x)
			c.wantRedAt(t, "c1af:84a4::2%eth0", x)
		})
	}
}

func TestSeveralClientsGrowTheNodesThatTheyShare(t *testing.T) {
	const x = 10
	c := newClocked(x)
	for range x / 2 {
		c.Count(addr("195.37.78.163"))
		c.Count(addr("195.37.79.134"))
	}
	c.wantRedAt(t, "195.37.78.163", 2*x)
	c.wantRedAt(t, "195.37.79.134", 2*x)
}

func TestOnlyItsOwnQueriesMakeAClientRed(t *testing.T) {
	const x = 10
	c := newClocked(x)
	for range 5 {
		for host := range 256 {
			if client := fmt.Sprint("192.0.2.", host); c.untilRed(client, x-1) > 0 {
				t.Fatalf("%s turned red below the rate", client)
			}
		}
		c.pass(window)
	}
}

func TestASteadyFloodTurnsRedAcrossWindows(t *testing.T) {
	const x = 10
	c := newClocked(x)
	for query := 1; query <= 20*x; query++ {
		if red := c.Count(addr("192.0.2.1")); red != (query >= 3*x) {
			t.Fatalf("query %d: red is %v", query, red)
		}
		c.pass(window / (x + 1))
	}
	c.wantRedAt(t, "192.0.2.2", x)
}

func TestAQuietWindowClears(t *testing.T) {
	const x = 10
	for _, queries := range []int{0, x - 1} {
		c := newClocked(x)
		c.wantRedAt(t, "192.0.2.1", 3*x)
		c.pass(window - time.Second)
		for range queries {
			c.Count(addr("192.0.2.1"))
		}
		if !c.IsRed(addr("192.0.2.1")) {
			t.Error("it cleared within the window")
		}
		if c.pass(time.Second); c.IsRed(addr("192.0.2.1")) || c.Count(addr("192.0.2.1")) {
			t.Errorf("it is red after a window of %d queries", queries)
		}
		c.pass(window)
		c.wantRedAt(t, "192.0.2.1", 3*x)
	}
}

func TestTheCountsStayWhileTheRateDoes(t *testing.T) {
	c := newClocked(10)
	c.untilRed("192.0.2.1", 20)
	c.Configure(10, window)
	c.wantRedAt(t, "192.0.2.1", 10)
	c.Configure(4, window)
	c.wantRedAt(t, "192.0.2.1", 12)
	if c.Configure(0, 0); c.Count(addr("192.0.2.1")) {
		t.Error("a client is red with flood off")
	}
}

func TestConcurrentQueriesAllCount(t *testing.T) {
	const x, senders = 1000, 4
	c := newClocked(x)
	var red atomic.Int64
	var all sync.WaitGroup
	for range senders {
		all.Go(func() {
			for range x {
				if c.Count(addr("192.0.2.1")) {
					red.Add(1)
				}
			}
		})
	}
	if all.Wait(); red.Load() != x+1 {
		t.Errorf("%d of %d queries were red, want %d", red.Load(), senders*x, x+1)
	}
}

func heapInUse() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

var crowds = map[string]func(i int) netip.Addr{
	"IPv4 in a row": func(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}) },
	"IPv4 scattered": func(i int) netip.Addr {
		i *= 0x1779b1
		return netip.AddrFrom4([4]byte{byte(i), byte(i >> 8), byte(i >> 16), byte(i >> 24)})
	},
	"IPv6 of one /64": func(i int) netip.Addr {
		return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 8: byte(i), byte(i >> 8), byte(i >> 16), 15: byte(rand.Uint32())})
	},
}

func TestAMillionClientsLeaveRoomForAFlooder(t *testing.T) {
	testenv.Large(t)
	const bound = 3<<20 + 64<<10
	for name, crowd := range crowds {
		for _, x := range []int{2, 30} {
			before, c := heapInUse(), newClocked(x)
			// Each sends one query in a thousand, once the tree is full.
			flooders := map[netip.Addr]int{addr("203.0.113.9"): 3 * x, addr("2a00::9"): 9 * x}
			for i := range 1_000_000 {
				if c.Count(crowd(i)) {
					t.Fatalf("%s: %s turned red at its only query", name, crowd(i))
				}
				if sent := (i - 500_000) / 1000; sent > 0 && i%1000 == 0 {
					for flooder, most := range flooders {
						if !c.Count(flooder) && sent >= most {
							t.Fatalf("%s, x=%d: %s is not red at query %d", name, x, flooder, sent)
						}
					}
				}
			}
			if used := heapInUse() - before; used > bound {
				t.Errorf("%s: the tree holds %d bytes", name, used)
			}
			runtime.KeepAlive(c)
		}
	}
}

func TestATreeFullOfRedClientsTakesAnother(t *testing.T) {
	c := newClocked(2)
	for i := range 300_000 {
		for range 3 {
			c.Count(crowds["IPv4 in a row"](i))
		}
	}
	if c.untilRed("203.0.113.9", 6) == 0 {
		t.Error("the flooder did not turn red")
	}
}

func TestRunPublishesEachChange(t *testing.T) {
	c, sets := newClocked(2), make(chan hostset.Set, 8)
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	for _, client := range []string{"192.0.2.1", "192.0.2.2", "2001:db8::1"} {
		c.untilRed(client, 18)
	}
	running.Go(func() {
		c.Run(ctx, func(a netip.Addr) bool { return a == addr("192.0.2.2") }, func(s hostset.Set) { sets <- s })
	})
	if got := fmt.Sprint(slices.Collect((<-sets).All())); got != "[192.0.2.1 2001:db8::1]" {
		t.Errorf("published %s", got)
	}
	if c.pass(window); (<-sets).Len() > 0 {
		t.Error("a quiet window left some")
	}
}

func TestTheLogIsBounded(t *testing.T) {
	var log strings.Builder
	write := func(format string, args ...any) { fmt.Fprintf(&log, format+"\n", args...) }
	var many hostset.Builder
	for i := range 5000 {
		many.Add(crowds["IPv4 in a row"](i))
	}
	j := newJournal(write, write)
	for _, now := range []time.Duration{0, time.Second, time.Minute} {
		j.note(hostset.Set{}, many.Set(), now)
		j.note(many.Set(), many.Set(), now)
		j.note(many.Set(), hostset.Set{}, now)
	}
	for text, want := range map[string]int{"turned red": 2 * namedAMinute, "clear again": 2 * namedAMinute, "not logged": 2} {
		if got := strings.Count(log.String(), text); got != want {
			t.Errorf("%d lines say %q, want %d", got, text, want)
		}
	}
}

func BenchmarkCount(b *testing.B) {
	clients := map[string]func(int) netip.Addr{"one client": func(int) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, 1}) }}
	for name, crowd := range crowds {
		clients[name] = crowd
	}
	for name, client := range clients {
		b.Run(name, func(b *testing.B) {
			c := newClocked(30)
			for i := 0; b.Loop(); i++ {
				c.Count(client(i))
			}
		})
	}
}
