package bench

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const (
	exportRounds = 21
	exportScale  = 10
)

// Both programs are timed as whole processes that write to a file.
func BenchmarkExport(b *testing.B) {
	iprange, timer, dir := testenv.Program(b, "iprange"), testenv.Program(b, "time"), b.TempDir()
	hosts := ip4Lines(b)
	small, large := writeHosts(b, dir, hosts, 1), writeHosts(b, dir, hosts, exportScale)
	binary, output := rig.Binary(b), filepath.Join(dir, "output")
	export := func(input string) []string { return []string{binary, "export", "-from", input, "-merge"} }

	for _, input := range []string{small, large} {
		runTo(b, output, export(input))
		ours, lines := coveredBy(b, output)
		runTo(b, output, []string{iprange, input})
		if theirs, theirLines := coveredBy(b, output); !ours.Equal(theirs) || lines != theirLines || lines == 0 {
			b.Fatalf("%s: our %d prefixes differ from iprange's %d", input, lines, theirLines)
		}
	}
	milliseconds := func(command ...string) func() float64 {
		return func() float64 { return runTo(b, output, command).Seconds() * 1000 }
	}
	// A child of ours would count this process's memory as its own peak.
	peak := func(input string) func() float64 {
		return func() float64 {
			figure := filepath.Join(dir, "peak")
			runTo(b, output, append([]string{timer, "-f", "%M", "-o", figure}, export(input)...))
			kibibytes, err := strconv.ParseFloat(strings.TrimSpace(string(readFile(b, figure))), 64)
			if err != nil {
				b.Fatal(err)
			}
			return kibibytes / 1024
		}
	}
	times := interleave(roundsOr(exportRounds), milliseconds(export(small)...), milliseconds(iprange, small), milliseconds(export(large)...))
	peaks := interleave(roundsOr(memoryRounds), peak(small), peak(large))
	report(b, fmt.Sprintf("export -merge of %d lines", len(hosts)), "%.0f ms", times[0])
	report(b, "  iprange", "%.0f ms", times[1])
	report(b, "  over iprange", "%.2f", times[0].over(times[1]))
	report(b, "  resident, peak", "%.0f MiB", peaks[0])
	report(b, "  ten times the lines: time", "%.1f times", times[2].over(times[0]))
	report(b, "  ten times the lines: memory", "%.1f times", peaks[1].over(peaks[0]))
}

// ip4Lines returns the catalog's entries as they stand, with their repeats.
func ip4Lines(b *testing.B) (hosts []netip.Addr) {
	b.Helper()
	paths, _ := filepath.Glob(filepath.Join(corpus(b), "*", "*.json"))
	for _, path := range paths {
		var portal struct{ IP4 []netip.Addr }
		if err := json.Unmarshal(readFile(b, path), &portal); err != nil {
			b.Fatalf("%s: %v", path, err)
		}
		hosts = append(hosts, portal.IP4...)
	}
	return hosts
}

// writeHosts moves each copy to other networks, so that the output grows too.
func writeHosts(b *testing.B, dir string, hosts []netip.Addr, copies int) (path string) {
	b.Helper()
	var text []byte
	for n := range copies {
		for _, host := range hosts {
			octets := host.As4()
			octets[0] += byte(23 * n)
			text = append(netip.AddrFrom4(octets).AppendTo(text), '\n')
		}
	}
	path = filepath.Join(dir, fmt.Sprintf("hosts-%d.txt", copies))
	if err := os.WriteFile(path, text, 0o600); err != nil {
		b.Fatal(err)
	}
	return path
}

func runTo(b *testing.B, path string, command []string) time.Duration {
	b.Helper()
	output, err := os.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	defer output.Close()
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr = output, os.Stderr
	began := time.Now()
	if err := cmd.Run(); err != nil {
		b.Fatalf("%v: %v", command, err)
	}
	return time.Since(began)
}

func coveredBy(b *testing.B, path string) (covered *netipx.IPSet, lines int) {
	b.Helper()
	var builder netipx.IPSetBuilder
	for line := range bytes.Lines(readFile(b, path)) {
		prefix, err := cidr.Parse(string(line))
		if err != nil {
			b.Fatal(err)
		}
		builder.AddPrefix(prefix)
		lines++
	}
	covered, _ = builder.IPSet() // it fails only for an invalid prefix
	return covered, lines
}

func readFile(b *testing.B, path string) []byte {
	b.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		b.Fatal(err)
	}
	return data
}
