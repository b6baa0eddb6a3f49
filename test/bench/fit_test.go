package bench

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/setbuilder"
	"github.com/portalset/portalset/test/rig"
)

// iplistLines is the length of iplist's own IPv4 list of the corpus.
const iplistLines = 3605

func BenchmarkFit(b *testing.B) {
	nonPublic := setbuilder.Minimise(cidr.NonPublic()...)
	var once, tenfold []netip.Prefix
	random := rand.New(rand.NewPCG(1, 2))
	for _, addr := range ip4Lines(b) {
		once = append(once, cidr.Host(addr))
	}
	hosts := setbuilder.Minimise(once...).Subtract(nonPublic)
	for host := range hosts.All() {
		for range 10 { // others of its /12, so that they stay about as clustered
			raw := host.Addr().As4()
			raw[1], raw[2], raw[3] = raw[1]^byte(random.IntN(16)), raw[2]^byte(random.IntN(16)), raw[3]^byte(random.IntN(256))
			tenfold = append(tenfold, cidr.Host(netip.AddrFrom4(raw)))
		}
	}
	many := setbuilder.Minimise(tenfold...).Subtract(nonPublic)

	var allocated [2]sample
	var exact setbuilder.Set
	fitting := func(i int, set setbuilder.Set) func() float64 {
		return func() float64 {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			start := time.Now()
			fitted, err := set.Fit(iplistLines, setbuilder.FitOptions{Avoid: nonPublic})
			took := time.Since(start)
			runtime.ReadMemStats(&after)
			must(b, err)
			if allocated[i] = append(allocated[i], float64(after.TotalAlloc-before.TotalAlloc)/(1<<20)); i == 0 {
				exact = fitted
			}
			return took.Seconds() * 1000
		}
	}
	var greedy setbuilder.Set
	times := interleave(roundsOr(7), fitting(0, hosts), fitting(1, many), func() float64 {
		start := time.Now()
		greedy = mergeGreedily(hosts.Prefixes(), iplistLines, nonPublic)
		return time.Since(start).Seconds() * 1000
	})
	size := func(set setbuilder.Set) sample { f, _ := set.Size().Float64(); return sample{f} }
	report(b, "exact fit of the corpus's hosts into 3605 lines", "%.0f ms", times[0])
	report(b, "  allocated in all", "%.0f MiB", allocated[0])
	report(b, "  addresses covered", "%.0f", size(exact))
	report(b, "  times the hosts", "%.1f", sample{float64(many.Len()) / float64(hosts.Len())})
	report(b, "    time", "%.1f times", times[1].over(times[0]))
	report(b, "    allocated", "%.1f times", allocated[1].over(allocated[0]))
	report(b, "  a greedy merge", "%.0f ms", times[2])
	report(b, "    addresses covered", "%.0f", size(greedy))

	path := filepath.Join(b.TempDir(), "hosts")
	writeFile(b, path, strings.ReplaceAll(hosts.String(), " ", "\n")+"\n")
	reduced, err := exec.Command(testenv.Program(b, "iprange"), "--ipset-reduce", "20", path).Output()
	must(b, err)
	report(b, "  iprange --ipset-reduce 20: lines, with no address added", "%.0f", sample{float64(strings.Count(string(reduced), "\n"))})
}

// join is a prefix around exactly two lines, the first of which is low.
type join struct {
	cost   uint64
	low    int
	prefix netip.Prefix
}

type joins []join

func (h joins) Len() int           { return len(h) }
func (h joins) Less(i, j int) bool { return h[i].cost < h[j].cost }
func (h joins) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *joins) Push(item any)     { *h = append(*h, item.(join)) }
func (h *joins) Pop() any          { last := (*h)[len(*h)-1]; *h = (*h)[:len(*h)-1]; return last }

// mergeGreedily joins the pair that adds the fewest addresses, again and again.
func mergeGreedily(lines []netip.Prefix, limit int, avoid setbuilder.Set) setbuilder.Set {
	lines = append(append([]netip.Prefix{{}}, lines...), netip.Prefix{}) // the ends overlap nothing
	before, after := make([]int, len(lines)), make([]int, len(lines))
	var queue joins
	offer := func(low int) {
		if high := after[low]; lines[low].IsValid() && lines[high].IsValid() {
			p := cidr.Widen(lines[low].Addr(), cidr.CommonBits(lines[low].Addr(), lines[high].Addr()))
			if !p.Overlaps(lines[before[low]]) && !p.Overlaps(lines[after[high]]) && avoid.Overlapping(p).Len() == 0 {
				heap.Push(&queue, join{cidr.Count(p) - cidr.Count(lines[low]) - cidr.Count(lines[high]), low, p})
			}
		}
	}
	for i := range lines {
		before[i], after[i] = i-1, i+1
	}
	for low := 1; low < len(lines)-1; low++ {
		offer(low)
	}
	for count := len(lines) - 2; count > limit && len(queue) > 0; count-- {
		j := heap.Pop(&queue).(join)
		high := after[j.low]
		lines[j.low], lines[high] = j.prefix, netip.Prefix{}
		after[j.low], before[after[high]] = after[high], j.low
		offer(before[j.low])
		offer(j.low)
	}
	return setbuilder.Minimise(lines...)
}

func BenchmarkBystanders(b *testing.B) {
	const warmUp, perRound = 1000, 20000
	w := workload{catalog: corpus(b)}
	for i := range warmUp + perRound {
		w.other = append(w.other, fmt.Sprintf("n%d.site-%d.test", i, i%997))
	}
	w.upstream = startNSD(b, w.other)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(w.other), func(i, j int) { w.other[i], w.other[j] = w.other[j], w.other[i] })
	first, rest := newLoad(b, w.other[:warmUp]), newLoad(b, w.other[warmUp:])
	with := func(option string) func() float64 {
		return func() float64 {
			s := rig.Start(b, rig.Config{Corefile: rig.Corefile(`catalog "`+w.catalog+"\"\n"+option, "cache"), Upstream: w.upstream})
			defer s.Kill()
			first.once(s.DNSAddr)
			rate := rest.run(s.DNSAddr, "-n", "1")
			if option != "" {
				wantPushed(b, "bystanders", int(s.Metric("learned_total")), len(w.other))
			}
			return rate
		}
	}
	rates := interleave(roundsOr(14), with("bystanders"), with(""))
	report(b, "uncached queries, each a new bystander: ratio", "%.2f", rates[0].over(rates[1]))
	report(b, "  without the option", "%.0f/s", rates[1])
}
