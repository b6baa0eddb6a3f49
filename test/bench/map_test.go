//go:build linux

package bench

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

const (
	videoPortal = "portal video video.test\nmax_addresses 200000\n"
	steerVideo  = videoPortal + "exit spare {\ndev tun1\n}\nsteer video spare"
	mapVideo    = steerVideo + " {\nmap\n}"

	manyMappings = 100_000
	// bulkAnswer is how many addresses one answer brings while a server is filled.
	bulkAnswer = 100
)

func videoNames(count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprintf("n%d.video.test", i))
	}
	return names
}

// filled is the files of a stopped server that has given out many addresses.
type filled struct {
	options string
	files   map[string]string
	last    string // the address that it gave last
}

func fill(b *testing.B, options string, count int) filled {
	b.Helper()
	f := filled{options: options, files: map[string]string{}}
	s := rig.Start(b, rig.Config{Corefile: rig.Corefile("hold 20s\n" + options)})
	s.Upstream.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
		var records []dns.RR
		var first int
		_, _ = fmt.Sscanf(query.Question[0].Name, "bulk%d.", &first)
		for i := range bulkAnswer {
			records = append(records, rig.AddressRecord(query.Question[0].Name, 300, loneHost(first+i)))
		}
		rig.Reply(w, query, records...)
	})
	for first := 0; first < count; first += bulkAnswer {
		f.last = rig.Addresses(s.AskAs(rig.Client{TCP: true}, fmt.Sprintf("bulk%d.video.test", first), dns.TypeA))[0]
	}
	wantMappings(b, s, options, count)
	s.Stop()
	teardown(b, s)
	paths, _ := filepath.Glob(s.Path("portalset.db*"))
	for _, path := range paths {
		if content, err := os.ReadFile(path); err == nil {
			f.files[filepath.Base(path)] = string(content)
		}
	}
	return f
}

// start returns once the kernel has all that was stored.
func (f filled) start(b *testing.B, upstream string) *rig.Server {
	b.Helper()
	s := rig.Start(b, rig.Config{Corefile: rig.Corefile(f.options, "cache"), Upstream: upstream, Files: f.files})
	awaitSteering(b, s)
	return s
}

// wantMappings makes sure that a figure is of mapped answers, if the options ask for those.
func wantMappings(b *testing.B, s *rig.Server, options string, count int) {
	b.Helper()
	if !strings.Contains(options, mapVideo) {
		return
	}
	if mapped, fallbacks := s.Metric("mappings"), s.Metric("map_fallbacks_total"); int(mapped) != count || fallbacks > 0 {
		b.Fatalf("%v mappings and %v fallbacks, for %d addresses", mapped, fallbacks, count)
	}
}

// BenchmarkMappedAddress starts each server afresh in each round, from a store of that size.
func BenchmarkMappedAddress(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	const warming, timed = 200, 600
	rig.NewNetwork(b)
	names := videoNames(warming + timed)
	upstream := startNSD(b, names)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	for _, c := range []struct{ size, rounds int }{{1000, 20}, {manyMappings, 8}} {
		contender := func(options string) func() float64 {
			f := fill(b, options, c.size)
			return func() float64 {
				s := f.start(b, upstream)
				defer teardown(b, s)
				times := timeEach(b, s.DNSAddr, names)[warming:]
				wantMappings(b, s, options, c.size+len(names))
				if options == steerVideo {
					wantHeld(b, options, s, len(names))
				}
				return times.quantile(0.5)
			}
		}
		times := interleave(roundsOr(c.rounds), contender(mapVideo), contender(steerVideo))
		report(b, fmt.Sprintf("an answer with a new mapped address, beside %d", c.size), "%.0f µs", times[0])
		report(b, "  with a steered real one", "%.0f µs", times[1])
		report(b, "  ratio", "%.2f", times[0].over(times[1]))
	}
}

// BenchmarkMappedAnswers starts a server for each round, since two cannot share the table.
func BenchmarkMappedAnswers(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	rig.NewNetwork(b)
	names := videoNames(cached)
	upstream, queries := startNSD(b, names), newLoad(b, names)
	for _, path := range []struct{ label, option string }{{"cached mapped answers", ""}, {"the same with fast", "fast\n"}} {
		contender := func(options string) func() float64 {
			return func() float64 {
				s := filled{options: "hold 20s\n" + path.option + options}.start(b, upstream)
				defer teardown(b, s)
				queries.once(s.DNSAddr)
				rate := queries.sustain(s.DNSAddr, 2*queryRound)
				wantMappings(b, s, options, len(names))
				return rate
			}
		}
		rates := interleave(roundsOr(15), contender(mapVideo), contender(steerVideo))
		report(b, path.label, "%.0f/s", rates[0])
		report(b, "  over steered ones", "%.2f", rates[0].over(rates[1]))
	}
}

// BenchmarkManyMappings compares with a server that has learned the same addresses, and steers nothing.
func BenchmarkManyMappings(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	n := rig.NewNetwork(b)
	mapped, learned := fill(b, mapVideo, manyMappings), fill(b, videoPortal, manyMappings)
	var inKernel, refills, restarts sample
	resident := func(f filled) func() float64 {
		return func() float64 {
			before := kernelMebibytes(b)
			s := f.start(b, "")
			defer teardown(b, s)
			time.Sleep(time.Second) // a start returns its spare memory in the background
			size := mebibytes(b, s.Process, "VmRSS")
			if f.options == mapVideo {
				inKernel, refills = append(inKernel, kernelMebibytes(b)-before), append(refills, refill(b, n, f.last).Seconds()*1e3)
				restarts = append(restarts, restart(b, s).Seconds()*1e3)
			}
			return size
		}
	}
	sizes := interleave(roundsOr(7), resident(mapped), resident(learned))
	report(b, "resident with 100,000 mappings", "%.1f MiB", sizes[0])
	report(b, "  more than with their learned addresses alone", "%.1f MiB", sizes[0].less(sizes[1]))
	report(b, "  the growth of the machine's kernel memory", "%.1f MiB", inKernel)
	report(b, "  from a flush until they all work again", "%.0f ms", refills)
	report(b, "  after a restart, from the first answer until answers are mapped", "%.0f ms", restarts)
}

// refill ends when one address works, since the rules return only after the last mapping.
func refill(b *testing.B, n *rig.Network, address string) time.Duration {
	b.Helper()
	if !netip.MustParsePrefix("198.18.0.0/15").Contains(netip.MustParseAddr(address)) {
		b.Fatalf("%s is no pool address", address)
	}
	n.Client.AwaitWay(address, rig.BySpare)
	time.Sleep(rand.N(time.Second / 10)) // a flush comes at any point between two checks
	start := time.Now()
	n.Router.NFT("flush ruleset")
	for n.Client.Try("udp", address, 20*time.Millisecond) != rig.BySpare {
		if time.Sleep(5 * time.Millisecond); time.Since(start) > rig.Patience {
			b.Fatal("the mappings did not return")
		}
	}
	return time.Since(start)
}

// restart returns for how long a server answers, after a kill, before it can give out pool addresses.
func restart(b *testing.B, s *rig.Server) time.Duration {
	b.Helper()
	s.Kill()
	s.Launch()
	rig.Eventually(b, "an answer", func() bool {
		_, err := rig.Client{}.Exchange(s.DNSAddr, rig.Question("elsewhere.test", dns.TypeA))
		return err == nil
	})
	start := time.Now()
	awaitSteering(b, s)
	return time.Since(start)
}

// kernelMebibytes returns the memory that the kernel holds and cannot give back.
func kernelMebibytes(b *testing.B) (sum float64) {
	b.Helper()
	info, err := os.ReadFile("/proc/meminfo")
	must(b, err)
	for _, field := range []string{"SUnreclaim:", "VmallocUsed:"} {
		var kibibytes float64
		_, value, _ := strings.Cut(string(info), field)
		_, err := fmt.Sscan(value, &kibibytes)
		must(b, err)
		sum += kibibytes / 1024
	}
	return sum
}
