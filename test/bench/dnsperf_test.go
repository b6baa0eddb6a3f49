package bench

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

var (
	queriesASecond = regexp.MustCompile(`Queries per second: +([\d.]+)`)
	queriesDone    = regexp.MustCompile(`Queries completed: +(\d+)`)
	// A figure means nothing if queries were lost or failed.
	allAnswered = regexp.MustCompile(`(?s)Queries lost: +0 .*Response codes: +NOERROR \d+ \(100\.00%\)\n`)
)

// load asks a server on loopback for the A records of some names, with dnsperf.
type load struct {
	b             *testing.B
	program, file string
}

func newLoad(b *testing.B, names []string) load {
	b.Helper()
	l := load{b: b, program: testenv.Program(b, "dnsperf"), file: filepath.Join(b.TempDir(), "queries")}
	writeFile(b, l.file, strings.Join(names, " A\n")+" A\n")
	return l
}

// once asks for each name once, which fills the server's cache.
func (l load) once(addr string) {
	l.b.Helper()
	l.run(addr, "-n", "1")
}

// sustain goes round the names for a time, and returns the queries a second.
func (l load) sustain(addr string, length time.Duration) float64 {
	l.b.Helper()
	return l.run(addr, "-l", fmt.Sprint(length.Seconds()))
}

func (l load) run(addr string, limit ...string) float64 {
	l.b.Helper()
	rate, _ := l.count(addr, limit...)
	return rate
}

// cost returns the queries a second, and the server's microseconds of processor time for each.
func (l load) cost(p peer, limit ...string) (rate, micros float64) {
	l.b.Helper()
	before := processorTime(l.b, p.Process)
	rate, queries := l.count(p.addr, limit...)
	return rate, (processorTime(l.b, p.Process) - before).Seconds() * 1e6 / queries
}

func (l load) count(addr string, limit ...string) (rate, queries float64) {
	l.b.Helper()
	args := append([]string{"-s", "127.0.0.1", "-p", rig.Port(addr), "-d", l.file, "-c", "4", "-q", "64"}, limit...)
	output, err := exec.Command(l.program, args...).CombinedOutput()
	if err != nil || !allAnswered.Match(output) {
		l.b.Fatalf("dnsperf did not get every answer (error: %v):\n%s", err, output)
	}
	figure := func(pattern *regexp.Regexp) float64 {
		value, err := strconv.ParseFloat(string(pattern.FindSubmatch(output)[1]), 64)
		must(l.b, err)
		return value
	}
	return figure(queriesASecond), figure(queriesDone)
}

// processorTime returns what all the threads of a process have used so far.
func processorTime(b *testing.B, p *rig.Process) time.Duration {
	b.Helper()
	// This is how clock_getcpuclockid names the clock of another process.
	const scheduled = 2
	var used unix.Timespec
	must(b, unix.ClockGettime(int32(^p.Pid()<<3|scheduled), &used))
	return time.Duration(used.Nano())
}
