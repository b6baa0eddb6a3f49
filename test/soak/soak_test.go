//go:build soak

// Package soak runs the binary under load and faults. `make soak` runs it, with
// the machine to itself.
package soak

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/portalset/portalset/test/rig"
)

var length = flag.Duration("soak", 10*time.Minute, "how long to go on")

// Addresses expire soon, so that a healthy server reaches a steady size.
const options = `portal video.test
set office {
	from office.txt
}
list tunnel {
	portal video.test
	set office
}
set large {
	from large.txt
}
list few {
	portal video.test
	limit 50
	widest 24 48
}
keep 8s
store disk/portalset.db
nftables tunnel inet fw zones {
	hosts hosts
}
nftables few inet small few
bgp tunnel {
	as 64512
	router_id 192.0.2.1
	peer 192.0.2.2 64513
}`

const birdSession = `protocol bgp sink { local as 64513; neighbor 192.0.2.1 as 64512;
	error wait time 1, 2; connect delay time 1; ipv4 { import all; export none; }; }`

// The server has what a small router would give it.
const (
	memoryCap   = 256 << 20
	descriptors = 1024
)

const (
	// Kills end early, so that one process lives long enough to show a leak.
	killShare   = 0.3
	leastRounds = 6
)

type soak struct {
	*testing.T
	server *rig.Server
	load   *load
	bird   *rig.Bird
	round  int
}

func TestSoak(t *testing.T) {
	if !rig.InNamespace(t, "-soak", length.String()) {
		return
	}
	s := &soak{T: t, server: rig.New(t, rig.Config{
		Corefile: rig.Corefile(options, "cache"), Files: map[string]string{"office.txt": "", "large.txt": largeSet()},
		MemoryCap: memoryCap, Descriptors: descriptors,
	})}
	s.bird = rig.NewBird(t, 0)
	s.bird.Start(birdSession)
	disk := s.server.Path("disk")
	s.must(os.Mkdir(disk, 0o700))
	rig.Must(t, "mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", disk)
	t.Cleanup(func() { rig.Must(t, "umount", "--lazy", disk) })
	s.server.Start()
	s.load = startLoad(t, s.server)
	defer s.load.stop()

	var usages []usage
	kills := 0
	for start := time.Now(); !t.Failed() && (time.Since(start) < *length || len(usages) < leastRounds); s.round++ {
		for _, fault := range []func(){s.changeSource, s.reload, s.flushSet, s.crowdConnections, s.stallPeers, s.hangClients, s.fillDisk, s.overflowList} {
			fault()
		}
		if kills < 2 || time.Since(start).Seconds() < killShare*length.Seconds() {
			s.kill(kills%2 == 1)
			kills++
		} else {
			usages = append(usages, s.usage())
		}
	}
	s.load.stop()
	t.Logf("%d rounds, %d kills, %d answers, %d pulls", s.round, kills, s.load.answers.Load(), s.load.pulls.Load())
	if !t.Failed() {
		s.wantLevel(usages)
	}
}

// largeSet makes a list that does not fit in a socket's buffers.
func largeSet() string {
	var lines strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&lines, "2001:db8:%x::1\n", i)
	}
	return lines.String()
}

func (s *soak) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// usage goes by the names of the process's own metrics.
type usage map[string]float64

// slack is what each may grow by, beyond a tenth.
var slack = usage{"process_resident_memory_bytes": 16 << 20, "go_goroutines": 20, "process_open_fds": 20}

func (s *soak) usage() usage {
	u := usage{}
	for line := range strings.Lines(s.server.Get("/metrics")) {
		if name, value, _ := strings.Cut(strings.TrimSpace(line), " "); slack[name] > 0 {
			u[name], _ = strconv.ParseFloat(value, 64)
		}
	}
	return u
}

// wantLevel compares the last third of the run with the third before it. The
// first is for warming up.
func (s *soak) wantLevel(usages []usage) {
	third := len(usages) / 3
	for name, allowed := range slack {
		var series []float64
		for _, u := range usages {
			series = append(series, u[name])
		}
		earlier, later := slices.Max(series[third:len(series)-third]), slices.Min(series[len(series)-third:])
		s.Logf("%s: first %.0f, most %.0f, last %.0f", name, series[0], slices.Max(series), series[len(series)-1])
		if earlier == 0 || later > 1.1*earlier+allowed {
			s.Errorf("%s does not level off: %v", name, series)
		}
	}
}

func together(count int, work func(i int)) {
	var all sync.WaitGroup
	for i := range count {
		all.Go(func() { work(i) })
	}
	all.Wait()
}

func (s *soak) office() string { return fmt.Sprintf("192.0.%d.0/24", 3+s.round%250) }
