//go:build linux

package bench

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// awaitSteering waits until the kernel has all the server's rules.
func awaitSteering(b *testing.B, s *rig.Server) {
	b.Helper()
	rig.Eventually(b, "the rules", func() bool {
		var status struct{ Steering struct{ Enabled, Up bool } }
		s.GetJSON("/api/v1/status", &status)
		return status.Steering.Up || !status.Steering.Enabled
	})
}

func teardown(b *testing.B, s *rig.Server) {
	b.Helper()
	s.Kill()
	if result := s.Run("teardown"); result.Code != 0 {
		b.Fatalf("teardown failed: %s", result.Output)
	}
}

// BenchmarkSteeredAddress gives each server the ruleset to itself, since one would
// check its sets again after each of the other's commits.
func BenchmarkSteeredAddress(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	const warming, timed = 200, 1500
	rig.NewNetwork(b)
	n := newNovelties(b, warming+timed)
	contender := func(options string) func() float64 {
		return func() float64 {
			s := n.serve(b, options, 0)
			awaitSteering(b, s)
			defer teardown(b, s)
			return alone(b, s.Process, func() float64 {
				times := timeEach(b, s.DNSAddr, n.matching)[warming:]
				wantHeld(b, options, s, len(n.matching))
				return times.quantile(0.5)
			})
		}
	}
	times := interleave(roundsOr(10), contender("exit spare {\ndev tun1\n}\nsteer all spare"), contender(hostsSink))
	report(b, "an answer with a steered new address", "%.0f µs", times[0])
	report(b, "  with an nftables sink with hosts", "%.0f µs", times[1])
	report(b, "  ratio", "%.2f", times[0].over(times[1]))
}

// Only the last of the eight rules has steeredAddress, and none has the others.
// They avoid 198.51.100.0/24, which is a zone of the corpus.
const steeredAddress, routedAddress, directAddress = "203.0.113.101", "203.0.113.102", "203.0.113.103"

// eightRules deals the corpus's groups out to eight lists, and steers each.
func eightRules(b *testing.B) string {
	b.Helper()
	entries, err := os.ReadDir(corpus(b))
	must(b, err)
	var members [8]string
	for i, entry := range entries {
		if entry.IsDir() {
			members[i%len(members)] += "group " + entry.Name() + "\n"
		}
	}
	members[7] += "set target\n"
	options := fmt.Sprintf("catalog %q\nset target %s\nexit spare {\ndev tun1\n}\n", corpus(b), steeredAddress)
	for i, lines := range members {
		options += fmt.Sprintf("list part%[1]d {\n%[2]s}\nsteer part%[1]d spare\n", i, lines)
	}
	return options
}

// gigabits returns the rate at which the client downloads so many bytes.
func gigabits(b *testing.B, n *rig.Network, address, port, bytes string) float64 {
	b.Helper()
	var result struct {
		End struct {
			Received struct {
				Rate float64 `json:"bits_per_second"`
			} `json:"sum_received"`
		}
	}
	output := n.Client.Run(strings.Join([]string{"iperf3 --json --reverse --client", address, "--port", port, "--bytes", bytes}, " "))
	if err := json.Unmarshal([]byte(output), &result); err != nil || result.End.Received.Rate == 0 {
		b.Fatalf("iperf3 gave no rate (error: %v):\n%s", err, output)
	}
	return result.End.Received.Rate / 1e9
}

// BenchmarkForwarding compares with a router that has a plain route into the tunnel.
// Both masquerade, as a home router does, so both track connections.
func BenchmarkForwarding(b *testing.B) {
	testenv.Program(b, "iperf3")
	if !inNamespace(b) {
		return
	}
	n, rules := rig.NewNetwork(b), eightRules(b)
	n.Router.NFT(`table inet firewall { chain leaving { type nat hook postrouting priority srcnat; oifname { "wan", "tun1" } masquerade; }; }`)
	n.Router.IP("route add %s dev tun1", routedAddress)
	// Each site listens on a port of its own, so a download that goes astray fails.
	const ispPort, sparePort = "5201", "5202"
	n.ISP.Spawn("iperf3", "--server", "--forceflush", "--port", ispPort).WaitStart("listening")
	n.Spare.Spawn("iperf3", "--server", "--forceflush", "--port", sparePort).WaitStart("listening")

	cases := []struct {
		name, bytes string
		tunnelled   bool
		segments    int // that one packet may stand for
	}{
		{"steered", "500M", true, 65535}, {"past all rules", "500M", false, 65535},
		{"steered, without offloads", "50M", true, 1}, {"past all rules, without offloads", "50M", false, 1},
	}
	with, without := make([]sample, len(cases)), make([]sample, len(cases))
	measure := func(rates []sample, tunnelled string) float64 {
		for i, c := range cases {
			site, device, address, port := n.ISP, "customer", directAddress, ispPort
			if c.tunnelled {
				site, device, address, port = n.Spare.Site, "far", tunnelled, sparePort
			}
			site.IP("link set dev %s gso_max_segs %d", device, c.segments)
			rates[i] = append(rates[i], gigabits(b, n, address, port, c.bytes))
		}
		return 0
	}
	interleave(roundsOr(7), func() float64 { return measure(without, routedAddress) }, func() float64 {
		s := n.Serve(rules)
		defer teardown(b, s)
		awaitSteering(b, s)
		return measure(with, steeredAddress)
	})
	for i, c := range cases {
		report(b, "forwarding with eight rules: "+c.name, "%.2f Gbit/s", with[i])
		report(b, "  over that with none", "%.2f", with[i].over(without[i]))
	}
}

// BenchmarkFlushWindow measures for how long new connections go by the ISP after
// "nft flush ruleset". The client opens one about every millisecond.
func BenchmarkFlushWindow(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	n := rig.NewNetwork(b)
	for _, c := range []struct{ name, options string }{
		{"one address", "set target " + steeredAddress + "\nexit spare {\ndev tun1\n}\nsteer target spare"},
		{"the corpus in eight rules", eightRules(b)},
	} {
		s := n.Serve(c.options)
		windows := interleave(roundsOr(11), func() float64 {
			awaitSteering(b, s)
			time.Sleep(rand.N(time.Second / 2)) // a flush comes at any point between two checks
			return flushWindow(b, n).Seconds() * 1e3
		})[0]
		teardown(b, s)
		report(b, "connections leak after a flush, with "+c.name, "%.0f ms", windows)
		report(b, "  the longest", "%.0f ms", sample{windows.quantile(1)})
	}
}

// flushWindow returns the time from the first connection that goes by the ISP to the
// first that no longer does.
func flushWindow(b *testing.B, n *rig.Network) time.Duration {
	b.Helper()
	var opened time.Time
	flush := n.Router.Spawn("nft", "flush ruleset")
	for start := time.Now(); time.Since(start) < rig.Patience; time.Sleep(time.Millisecond) {
		flushed, began := flush.Exited(), time.Now()
		switch way := n.Client.Try("udp", steeredAddress, 20*time.Millisecond); {
		case way == rig.ByISP && opened.IsZero():
			opened = began
		case way == rig.BySpare && !opened.IsZero():
			return began.Sub(opened)
		case way == rig.BySpare && flushed:
			return 0
		}
	}
	b.Fatal("the rules did not return")
	return 0
}
