package test

import (
	"context"
	"fmt"
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portalset/portalset/test/rig"
)

const (
	// steeredVideo declares the tunnels and a portal for them. A test adds its rules.
	steeredVideo = patientHold + rig.Exits + "portal video video.test\n"

	video4, video6 = "198.51.100.1", "2001:db8:1::1"
	other4, other6 = "198.51.100.200", "2001:db8:2::1"
)

// visit makes all resolvers give name these addresses, and has the device ask for it.
func visit(t *testing.T, n *rig.Network, d *rig.Device, name string, addresses ...string) {
	t.Helper()
	n.Set(name, addresses...)
	wantEntries(t, "the addresses of "+name, d.Resolve(name), addresses)
}

// serveVideo starts a server with these rules, and has the client learn video4 and video6.
func serveVideo(t *testing.T, n *rig.Network, rules string) *rig.Server {
	t.Helper()
	s := n.Serve(steeredVideo + rules)
	visit(t, n, n.Client, "www.video.test", video4, video6)
	return s
}

func reloadVideo(s *rig.Server, rules string) {
	s.Reload(rig.BySignal, rig.RouterCorefile(steeredVideo+rules))
}

// awaitRules waits until the kernel has the rules. An answer of a rule's list waits for
// them by itself, but other traffic does not.
func awaitRules(t *testing.T, s *rig.Server) {
	t.Helper()
	awaitMetric(t, s, 1, "steering_up")
}

// awaitExit waits until the exit is up, or with a cause, until it is down for that cause.
func awaitExit(t *testing.T, s *rig.Server, name, cause string) {
	t.Helper()
	var status struct {
		Exits []struct {
			Name, Error string
			Up          bool
		}
	}
	defer func() {
		if t.Failed() {
			t.Logf("the exits: %+v", status.Exits)
		}
	}()
	rig.Eventually(t, "the exit "+name, func() bool {
		s.GetJSON("/api/v1/status", &status)
		for _, exit := range status.Exits {
			if exit.Name == name {
				return exit.Up == (cause == "") && strings.Contains(exit.Error, cause)
			}
		}
		return false
	})
}

// stream opens TCP and UDP connections without pause, and counts their ways.
type stream struct {
	t    *testing.T
	stop func()

	mu   sync.Mutex
	ways map[rig.Way]int
}

func startStream(t *testing.T, from *rig.Host, addresses ...string) *stream {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	s := &stream{t: t, ways: map[rig.Way]int{}, stop: func() { cancel(); running.Wait() }}
	t.Cleanup(s.stop)
	for _, address := range addresses {
		for _, protocol := range []string{"tcp", "udp"} {
			// Each waits for the one before it, so that a slow machine is not swamped.
			running.Go(func() {
				for ticks := time.Tick(10 * time.Millisecond); ctx.Err() == nil; <-ticks {
					s.add(from.Try(protocol, address, time.Second))
				}
			})
		}
	}
	return s
}

func (s *stream) add(way rig.Way) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ways[way]++
}

func (s *stream) counts() map[rig.Way]int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.ways)
}

// await waits until a dozen more connections have gone one of these ways.
func (s *stream) await(when string, ways ...rig.Way) {
	s.t.Helper()
	count := func() (sum int) {
		for _, way := range ways {
			sum += s.counts()[way]
		}
		return sum
	}
	enough := count() + 12
	rig.Eventually(s.t, fmt.Sprintf("connections to be %q %s", ways, when), func() bool { return count() >= enough })
}

// timeUntil returns how long it takes until a new connection goes that way. It goes by
// when that connection began, so the test's own delays count as little as they can.
func timeUntil(t *testing.T, from *rig.Host, address string, way rig.Way) time.Duration {
	t.Helper()
	start, found := time.Now(), make(chan time.Duration, 1)
	var trying sync.WaitGroup
	var underWay atomic.Int32
	defer trying.Wait()
	for ticks := time.Tick(20 * time.Millisecond); time.Since(start) < rig.Patience; <-ticks {
		if len(found) > 0 {
			return <-found
		}
		if underWay.Load() >= 25 { // a slow machine must not be swamped
			continue
		}
		underWay.Add(1)
		trying.Go(func() {
			defer underWay.Add(-1)
			// It gives up before TCP would send its first packet again.
			if began := time.Since(start); from.Try("tcp", address, time.Second/2) == way {
				select {
				case found <- began:
				default:
				}
			}
		})
	}
	t.Fatalf("no connection to %s was %q", address, way)
	return 0
}

// wantWithin expects one of a few trials to meet the limit. A busy machine can only
// make a trial slower, and a server that is too slow fails them all.
func wantWithin(t *testing.T, what string, limit time.Duration, trial func() time.Duration) {
	t.Helper()
	var times []time.Duration
	for range 4 {
		times = append(times, trial())
		if times[len(times)-1] <= limit {
			t.Logf("%s: %v", what, times)
			return
		}
	}
	t.Errorf("%s: got %v, want %v at most", what, times, limit)
}
