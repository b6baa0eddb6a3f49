package bench

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/cluster"
	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/test/rig"
)

const (
	clusterRounds = 6
	clusterSize   = 1_000_000
	// An answer a millisecond gives 10,000 new addresses a second.
	addressesAnAnswer = 10
	answersARound     = 3000
)

func clusterOptions(db *rig.Valkey) string {
	return fmt.Sprintf("portal video.test\nmax_addresses %d\ncluster %s", 10*clusterSize, db.URL())
}

// clusterAddress is public, and scattered. Nothing is sent to it.
func clusterAddress(n int) netip.Addr {
	n = n * 40503 % (1 << 24)
	return netip.AddrFrom4([4]byte{11, byte(n >> 16), byte(n >> 8), byte(n)})
}

// joinInProcess returns a member whose ledger can be watched at no cost to it.
func joinInProcess(b *testing.B, db *rig.Valkey) (*engine.Engine, *cluster.Member) {
	p := enginetest.Policy(b, clusterOptions(db))
	e := engine.New(p, time.Now)
	member := cluster.Join(e, nil, p.Config.Cluster, "", nil)
	rig.Eventually(b, "the member to be in step", func() bool { return isInStep(member.Health()) })
	return e, member
}

func isInStep(status health.Cluster) bool { return status.Up && status.LagSeconds == 0 }

func awaitInStep(b *testing.B, s *rig.Server) {
	rig.Eventually(b, "the server to be in step", func() bool {
		time.Sleep(100 * time.Millisecond) // a status costs the server a snapshot
		var status health.Report
		s.GetJSON("/api/v1/status", &status)
		return isInStep(status.Cluster)
	})
}

// valkeyFigure adds up fields of INFO.
func valkeyFigure(db *rig.Valkey, fields string) (sum float64) {
	for _, match := range regexp.MustCompile(`(?m)^(?:`+fields+`):([\d.]+)`).FindAllStringSubmatch(db.Do("INFO"), -1) {
		figure, _ := strconv.ParseFloat(match[1], 64)
		sum += figure
	}
	return sum
}

// valkeyBusy returns the percentage of a core that the database takes during work.
func valkeyBusy(db *rig.Valkey, work func()) float64 {
	const cpu = "used_cpu_sys|used_cpu_user"
	before, start := valkeyFigure(db, cpu), time.Now()
	work()
	return 100 * (valkeyFigure(db, cpu) - before) / time.Since(start).Seconds()
}

// BenchmarkClusterDelay times each answer from the client's query at the binary
// until another member has all its addresses.
func BenchmarkClusterDelay(b *testing.B) {
	db := rig.StartValkey(b)
	s := rig.Start(b, rig.Config{Corefile: rig.Corefile(clusterOptions(db))})
	s.Upstream.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
		var n int
		var records []dns.RR
		_, _ = fmt.Sscanf(query.Question[0].Name, "n%d.", &n)
		for i := range addressesAnAnswer {
			records = append(records, rig.AddressRecord(query.Question[0].Name, 300, clusterAddress(n*addressesAnAnswer+i)))
		}
		rig.Reply(w, query, records...)
	})
	awaitInStep(b, s)
	var others []*engine.Engine
	for range 2 {
		e, member := joinInProcess(b, db)
		defer member.Close()
		others = append(others, e)
	}
	var median, worst, rate, busy sample
	for round := range roundsOr(clusterRounds) {
		busy = append(busy, valkeyBusy(db, func() {
			delays, took := spread(b, s, others, round*answersARound)
			median, worst = append(median, delays.quantile(0.5)), append(worst, delays.quantile(0.99))
			rate = append(rate, answersARound*addressesAnAnswer/took.Seconds())
		}))
	}
	report(b, "cluster, from a query to the other servers: 99th percentile", "%.1f ms", worst)
	report(b, "  median", "%.1f ms", median)
	report(b, "  new addresses", "%.0f/s", rate)
	report(b, "  the database's share of a core", "%.1f%%", busy)
	report(b, "  the same, idle, for each server", "%.2f%%", sample{valkeyBusy(db, func() { time.Sleep(5 * time.Second) }) / 3})
}

// spread sends one round of queries, and returns the delays in milliseconds.
func spread(b *testing.B, s *rig.Server, others []*engine.Engine, first int) (delays sample, took time.Duration) {
	type wait struct {
		at    *engine.Engine
		n     int
		asked time.Time
	}
	var waits []wait
	var clients sync.WaitGroup
	defer clients.Wait()
	start := time.Now()
	for sent := 0; sent < answersARound || len(waits) > 0; time.Sleep(time.Millisecond) {
		for ; sent < min(answersARound, int(time.Since(start).Milliseconds())); sent++ {
			n := first + sent
			for _, e := range others {
				waits = append(waits, wait{e, n, time.Now()})
			}
			clients.Go(func() {
				if _, err := (rig.Client{}).Exchange(s.DNSAddr, rig.Question(fmt.Sprintf("n%d.video.test", n), dns.TypeA)); err != nil {
					b.Error(err)
				}
			})
			took = time.Since(start)
		}
		waits = slices.DeleteFunc(waits, func(w wait) bool {
			for i := range addressesAnAnswer {
				if !w.at.Current().Knows(0, clusterAddress(w.n*addressesAnAnswer+i)) {
					return false
				}
			}
			delays = append(delays, time.Since(w.asked).Seconds()*1000)
			return true
		})
		if time.Since(start) > rig.Patience {
			b.Fatalf("%d answers did not arrive", len(waits))
		}
	}
	return delays, took
}

func BenchmarkClusterQueries(b *testing.B) {
	w, db := newWorkload(b), rig.StartValkey(b)
	sharing := rig.Start(b, rig.Config{Corefile: rig.Corefile(`catalog "`+w.catalog+`"`+"\ncluster "+db.URL(), "cache"), Upstream: w.upstream})
	alone, queries := rig.Start(b, w.withPortalset()), newLoad(b, w.matching)
	warmedUp := func(server *rig.Server) func() float64 {
		queries.once(server.DNSAddr)
		queries.sustain(server.DNSAddr, queryRound)
		return func() float64 { return queries.sustain(server.DNSAddr, queryRound) }
	}
	rates := interleave(roundsOr(queryRounds), warmedUp(sharing), warmedUp(alone))
	if awaitInStep(b, sharing); db.Do("DBSIZE") == "0" {
		b.Fatal("nothing was shared, so this measures the wrong path")
	}
	report(b, "cluster, cached queries for portals' names: ratio", "%.3f", rates[0].over(rates[1]))
	report(b, "  with cluster", "%.0f/s", rates[0])
	report(b, "  without", "%.0f/s", rates[1])
}

var processCPU = regexp.MustCompile(`(?m)^process_cpu_seconds_total (\S+)`)

func BenchmarkClusterCatchUp(b *testing.B) {
	db := rig.StartValkey(b)
	empty := valkeyFigure(db, "used_memory")
	e, member := joinInProcess(b, db)
	g, start := e.Current(), time.Now()
	matches := g.Match(nil, "edge-17.cdn.video.test")
	for n := range clusterSize {
		g.Learn(matches, []engine.Record{{Addr: clusterAddress(n), TTL: time.Minute}})
	}
	for !isInStep(member.Health()) {
		if time.Sleep(10 * time.Millisecond); time.Since(start) > 10*rig.Patience {
			b.Fatalf("the database was not filled: %+v", member.Health())
		}
	}
	report(b, "cluster, one server fills the database with a million addresses", "%.2f s", sample{time.Since(start).Seconds()})
	member.Close()
	db.Do("EVAL", "for _, key in ipairs(redis.call('KEYS', '*:log')) do redis.call('DEL', key) end", "0") // as time would
	report(b, "  the database's memory for each", "%.0f B", sample{(valkeyFigure(db, "used_memory") - empty) / clusterSize})

	var took, cpu, resident, traffic sample
	for range roundsOr(clusterRounds) {
		s := rig.New(b, rig.Config{Corefile: rig.Corefile(clusterOptions(db))})
		sent, start := valkeyFigure(db, "total_net_output_bytes"), time.Now()
		s.Start()
		awaitInStep(b, s)
		took, resident = append(took, time.Since(start).Seconds()), append(resident, mebibytes(b, s.Process, "VmHWM"))
		if match := processCPU.FindStringSubmatch(s.Get("/metrics")); match != nil {
			seconds, _ := strconv.ParseFloat(match[1], 64)
			cpu = append(cpu, seconds)
		}
		traffic = append(traffic, (valkeyFigure(db, "total_net_output_bytes")-sent)/clusterSize)
		if count := s.Metric("addresses"); count != clusterSize {
			b.Fatalf("the server has %v addresses", count)
		}
		s.Kill()
	}
	report(b, "cluster, a new server starts and loads them", "%.2f s", took)
	if len(cpu) > 0 {
		report(b, "  processor time", "%.2f s", cpu)
	}
	report(b, "  resident, peak", "%.0f MiB", resident)
	report(b, "  traffic for each", "%.0f B", traffic)
}
