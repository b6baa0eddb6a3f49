package test

import (
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// refusedAt returns the number of the client's first refused query, or 0.
func refusedAt(s *rig.Server, client string, qtype uint16, most int) int {
	for query := 1; query <= most; query++ {
		if s.AskAs(clientAt(client), "video.test", qtype).Rcode == dns.RcodeRefused {
			return query
		}
	}
	return 0
}

func getsAReply(s *rig.Server, client string) bool {
	_, err := rig.Client{From: client, Timeout: 300 * time.Millisecond}.Exchange(s.DNSAddr, rig.Question("video.test", dns.TypeA))
	return err == nil
}

func TestFloodExampleRefusesAtTheStatedCounts(t *testing.T) {
	t.Parallel()
	// The long window keeps a slow machine from changing the counts.
	corefile := strings.NewReplacer("192.168.1.1", "127.0.0.9", " 10s ", " 1h ").Replace(pageBlock(t, "reference/sets", "flood 100"))
	s := rig.Start(t, rig.Config{Corefile: onLoopback(corefile)})
	s.Upstream.Set("video.test", "203.0.113.5")
	wantEqual(t, "an exempt client", refusedAt(s, "127.0.0.9", dns.TypeA, 400), 0)
	wantEqual(t, "a fresh client", refusedAt(s, "127.0.0.2", dns.TypeA, 400), 300)
	wantEqual(t, "its neighbour", refusedAt(s, "127.0.0.3", dns.TypeA, 400), 100)
	wantEqual(t, "over TCP", s.AskAs(rig.Client{From: "127.0.0.2", TCP: true}, "video.test", dns.TypeA).Rcode, dns.RcodeRefused)
	wantAnswer(t, s.Ask("video.test", dns.TypeA), "203.0.113.5")
	awaitList(t, s, "flooders", "127.0.0.2/32", "127.0.0.3/32")
	s.WaitLog("flood: 127.0.0.3 turned red")
	awaitMetric(t, s, 2, "flooders")
	awaitLogCount(t, s, "turned red", 2)
}

func TestARedClientIsAnsweredButTeachesNothing(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"flood 2 1h", "dns64 {\nallow_ipv4\n}")
	for range 5 {
		resolveAs(t, s, clientAt("127.0.0.2"), "video.test", "203.0.113.5")
	}
	resolveAs(t, s, clientAt("127.0.0.2"), "video.test", "203.0.113.6")
	wantAnswer(t, s.AskAs(clientAt("127.0.0.2"), "video.test", dns.TypeAAAA), "64:ff9b::cb00:7106")
	resolve(t, s, "video.test", "203.0.113.7")
	wantList(t, s, "all", "203.0.113.5/32", "203.0.113.7/32")
	wantEqual(t, "ignored", s.Metric("ignored_total", "reason=flood"), 2)
}

func TestFloodCountsAQueryWithAnInnerLookupOnce(t *testing.T) {
	t.Parallel()
	s := serve(t, "flood 4 1h refuse", "dns64 {\nallow_ipv4\n}")
	s.Upstream.Set("video.test", "203.0.113.5")
	wantEqual(t, "refused at", refusedAt(s, "127.0.0.2", dns.TypeAAAA, 20), 12)
	wantEqual(t, "upstream queries", s.Upstream.Queries(), 2*11)
}

func TestFloodDropsARedClient(t *testing.T) {
	t.Parallel()
	s := serve(t, "flood 2 1h drop")
	refusedAt(s, "127.0.0.2", dns.TypeA, 5)
	wantEqual(t, "a reply", getsAReply(s, "127.0.0.2"), false)
	resolve(t, s, "video.test", "203.0.113.5")
	wantEqual(t, "upstream queries", s.Upstream.Queries(), 6)
}

func TestFloodRefusesNoClientThatACLDrops(t *testing.T) {
	t.Parallel()
	for name, plugins := range map[string]string{
		"by address":                "acl {\ndrop net 127.0.0.3\n}",
		"by the rewritten question": "rewrite name video.test inner.test\nacl inner.test {\ndrop net 127.0.0.3\n}",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := serve(t, "flood 1 1h refuse", plugins)
			wantEqual(t, "refused at", refusedAt(s, "127.0.0.2", dns.TypeA, 5), 3)
			wantEqual(t, "question", s.AskAs(clientAt("127.0.0.2"), "video.test", dns.TypeA).Question[0].Name, "video.test.")
			wantEqual(t, "a reply", getsAReply(s, "127.0.0.3"), false)
			awaitList(t, s, "flooders", "127.0.0.2/32", "127.0.0.3/32")
		})
	}
}

func TestFloodersLiveThroughAReloadOfTheSameRate(t *testing.T) {
	t.Parallel()
	s := serve(t, "flood 2 1h refuse")
	wantEqual(t, "refused at", refusedAt(s, "127.0.0.2", dns.TypeA, 9), 6)
	wantEqual(t, "refused at", refusedAt(s, "127.0.0.3", dns.TypeA, 9), 2)

	s.Reload(rig.BySignal, rig.Corefile(video+"flood 2 1h refuse {\nexempt 127.0.0.3\n}"))
	wantEqual(t, "still red", refusedAt(s, "127.0.0.2", dns.TypeA, 9), 1)
	wantEqual(t, "now exempt", refusedAt(s, "127.0.0.3", dns.TypeA, 9), 0)
	awaitList(t, s, "flooders", "127.0.0.2/32")

	s.Reload(rig.BySignal, rig.Corefile("flood 3 1h refuse"))
	awaitList(t, s, "flooders")
	wantEqual(t, "at the new rate", refusedAt(s, "127.0.0.2", dns.TypeA, 12), 9)
}

func TestTheKernelDropsAFlooderForAWindow(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := rig.New(t, rig.Config{Corefile: rig.Corefile("flood 5 3s\nnftables flooders inet guard flood4 flood6")})
	nftLoad(t, strings.ReplaceAll(fencedBlock(t, "reference/sets.md", "nft", 0), "dport 53", "dport "+rig.Port(s.DNSAddr)))
	s.Start()
	awaitSink(t, s, "nftables", "")
	inKernel := func() bool {
		return strings.Contains(rig.Must(t, "nft", "list", "set", "inet", "guard", "flood4"), "127.0.0.2")
	}
	// The action is ignore, so only the kernel can keep a reply from it.
	rig.Eventually(t, "the client to be dropped", func() bool { return !getsAReply(s, "127.0.0.2") && inKernel() })
	resolve(t, s, "video.test", "203.0.113.5")

	s.WaitLog("flood: 127.0.0.2 is clear again")
	rig.Eventually(t, "the client to be let in", func() bool { return !inKernel() })
	resolveAs(t, s, clientAt("127.0.0.2"), "video.test", "203.0.113.5")
	awaitMetric(t, s, 0, "flooders")
	awaitLogCount(t, s, "flood: 127.0.0.2", 2)
}
