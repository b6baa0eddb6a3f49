package engine_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/internal/testutil/testenv"
)

// learner feeds one portal beside the corpus with random addresses inside a key.
type learner struct {
	engine  *engine.Engine
	random  *rand.Rand
	matches []engine.Match
	fresh   []netip.Addr
	changed []engine.Sighting
	stop    func()
}

func newLearner(b *testing.B, size int, options string) *learner {
	p := enginetest.Policy(b, fmt.Sprintf("catalog %s\nportal video.test {\nzones 32.0.0.0/3\nreplace 32.0.0.0/3\n}\n%s",
		testenv.Shared(b, "iplist/corpus"), options))
	l := &learner{engine: engine.New(p, time.Now), random: rand.New(rand.NewPCG(1, 2))}
	l.matches = l.engine.Current().Match(nil, "www.video.test.")
	l.learn(size)
	// This stands for the store, which queues each change.
	l.stop = l.engine.Listen(func(_ engine.ChangeKind, s engine.Sighting) { l.changed = append(l.changed, s) })
	return l
}

func (l *learner) learn(count int) time.Duration {
	l.fresh = l.fresh[:0]
	for range count {
		l.fresh = append(l.fresh, netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, 32<<24|l.random.Uint32()>>3))))
	}
	g, start := l.engine.Current(), time.Now()
	for _, addr := range l.fresh {
		g.Learn(l.matches, []engine.Record{{Addr: addr, TTL: time.Minute}})
	}
	return time.Since(start)
}

// round times some new addresses, and then gives the portal its size back.
func (l *learner) round(count int) time.Duration {
	took := l.learn(count)
	for _, addr := range l.fresh {
		l.engine.Forget("video.test", addr)
	}
	l.changed = nil
	return took
}

// BenchmarkLearn interleaves a small portal and a large one, and reports the
// time of a new address in each.
func BenchmarkLearn(b *testing.B) {
	const perRound = 100
	for _, mode := range []struct{ name, options string }{
		{"minimise", "max_addresses 200000"},
		{"aggregate", "max_addresses 200000\naggregate"},
	} {
		b.Run(mode.name, func(b *testing.B) {
			small, large := newLearner(b, 1_000, mode.options), newLearner(b, 100_000, mode.options)
			var inSmall, inLarge time.Duration
			for b.Loop() {
				inSmall, inLarge = inSmall+small.round(perRound), inLarge+large.round(perRound)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(inSmall)/float64(b.N*perRound), "ns/address@1k")
			b.ReportMetric(float64(inLarge)/float64(b.N*perRound), "ns/address@100k")
			b.ReportMetric(float64(inLarge)/float64(inSmall), "100k/1k")
		})
	}
}

// BenchmarkLearnWhenFull times a new address that pushes the oldest one out.
func BenchmarkLearnWhenFull(b *testing.B) {
	l := newLearner(b, 100_000, "")
	l.stop()
	for b.Loop() {
		l.learn(1)
	}
}
