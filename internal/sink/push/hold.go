package push

import (
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/portalset/portalset/internal/engine"
)

// maxWaiters bounds the goroutines that a slow sink can pile up.
const maxWaiters = 4096

type holdMetrics struct {
	duration prometheus.Histogram
	timeouts prometheus.Counter
}

func newHoldMetrics() holdMetrics {
	return holdMetrics{
		prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "coredns_portalset_hold_duration_seconds", Help: "Time that answers waited for the sinks.",
			Buckets: []float64{10e-6, 25e-6, 50e-6, 100e-6, 250e-6, 500e-6, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1},
		}),
		prometheus.NewCounter(prometheus.CounterOpts{
			Name: "coredns_portalset_hold_timeouts_total", Help: "Answers that went out before a healthy sink had their address.",
		}),
	}
}

// Collectors returns the metrics of the hold.
func (s *Sinks) Collectors() []prometheus.Collector {
	return []prometheus.Collector{s.metrics.duration, s.metrics.timeouts}
}

// Push implements [engine.Pusher].
func (s *Sinks) Push(offers []engine.Offer, hold bool) {
	g := s.engine.Current()
	limit, start := g.Policy.Config.Hold, time.Now()
	var room [4]<-chan struct{}
	awaited, late := room[:0], false
	for _, r := range s.all() {
		for _, o := range offers {
			done, tooBusy := r.offer(g, o, limit)
			if late = late || tooBusy; done != nil && !slices.Contains(awaited, done) {
				awaited = append(awaited, done)
			}
		}
	}
	if !hold || limit == 0 {
		return
	}
	if len(awaited) > 0 {
		late = s.waiters.Add(1) > maxWaiters || !awaitAll(awaited, limit-time.Since(start)) || late
		s.waiters.Add(-1)
		s.metrics.duration.Observe(time.Since(start).Seconds())
	}
	if late {
		s.metrics.timeouts.Inc()
	}
}

func awaitAll(awaited []<-chan struct{}, limit time.Duration) (inTime bool) {
	deadline := time.NewTimer(limit)
	defer deadline.Stop()
	for _, done := range awaited {
		select {
		case <-done:
		case <-deadline.C:
			return false
		}
	}
	return true
}
