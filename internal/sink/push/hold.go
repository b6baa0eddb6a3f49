package push

import (
	"slices"
	"sync"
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
func (s *Sinks) Push(offers []engine.Offer) engine.Delivery {
	g := s.engine.Current()
	d := &delivery{sinks: s, start: time.Now(), limit: g.Policy.Config.Hold}
	d.batches = d.room[:0]
	for _, r := range s.all() {
		for _, o := range offers {
			done, tooBusy := r.offer(g, o, d.limit)
			d.late = d.late || tooBusy
			if done != nil && !slices.Contains(d.batches, done) {
				d.batches = append(d.batches, done)
			}
		}
	}
	if d.limit == 0 || len(d.batches) == 0 && !d.late {
		return nil
	}
	return d
}

// delivery is the addresses of one answer, on their way to the sinks.
type delivery struct {
	sinks   *Sinks
	start   time.Time
	limit   time.Duration
	late    bool              // some sink was too busy to be waited for
	batches []<-chan struct{} // each is closed once it is applied, or has failed
	room    [2]<-chan struct{}
}

// Shorten implements [engine.Shortener].
func (d *delivery) Shorten(by time.Duration) { d.limit -= by }

// Wait implements [engine.Delivery].
func (d *delivery) Wait() {
	s, late := d.sinks, d.late
	if len(d.batches) > 0 {
		late = s.waiters.Add(1) > maxWaiters || !awaitAll(d.batches, d.limit-time.Since(d.start)) || late
		s.waiters.Add(-1)
		s.metrics.duration.Observe(time.Since(d.start).Seconds())
	}
	if late {
		s.metrics.timeouts.Inc()
	}
}

var timers = sync.Pool{New: func() any { return time.NewTimer(time.Hour) }}

func awaitAll(awaited []<-chan struct{}, limit time.Duration) (inTime bool) {
	deadline := timers.Get().(*time.Timer)
	defer timers.Put(deadline)
	deadline.Reset(limit)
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
