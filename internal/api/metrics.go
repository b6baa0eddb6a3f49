package api

import (
	"math/big"
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/query/fast"
	"github.com/portalset/portalset/internal/query/flood"
	"github.com/portalset/portalset/internal/steer"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

type metric struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

var allMetrics []metric

func define(kind prometheus.ValueType, name, help string, labels ...string) metric {
	allMetrics = append(allMetrics, metric{prometheus.NewDesc("coredns_portalset_"+name, help, labels, nil), kind})
	return allMetrics[len(allMetrics)-1]
}

const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue

var (
	addresses    = define(gauge, "addresses", "Known addresses of a portal, stated and learned.", "portal", "family")
	prefixes     = define(gauge, "prefixes", "Prefixes that a portal routes.", "portal", "family")
	learned      = define(counter, "learned_total", "New addresses learned from answers.", "portal", "family")
	expired      = define(counter, "expired_total", "Learned addresses dropped by keep or max_addresses.", "portal", "family")
	listPrefixes = define(gauge, "list_prefixes", "Prefixes in a list.", "list", "family")
	listCovered  = define(gauge, "list_covered_addresses", "Addresses that a list covers.", "list", "family")
	ignored      = define(counter, "ignored_total", "Addresses in a portal's answers that were not learned.", "reason")
	flooders     = define(gauge, "flooders", "Clients that are red.")
	fastAnswers  = define(counter, "fast_answers_total", "Queries that the option fast has answered from stored bytes.")
	fastDropped  = define(counter, "fast_dropped_total", "Queries that the option fast has dropped or failed, since too many were being worked on.")
	sourceUp     = define(gauge, "source_up", "Whether the last reading of a file, catalog or URL was good.", "source")
	sinkUp       = define(gauge, "sink_up", "Whether a sink, or a BGP peer, has its list.", "sink")
	sinkErrors   = define(counter, "sink_errors_total", "Failed tries to reach or change a sink.", "sink")
	storeUp      = define(gauge, "store_up", "Whether learned addresses reach the store.")
	clusterUp    = define(gauge, "cluster_up", "Whether learned addresses reach the cluster's database.")
)

// Collector gives Prometheus the metrics of one engine.
type Collector struct {
	Engine   *engine.Engine
	Flood    *flood.Detector
	Memo     *shaping.Memo
	Health   func() health.Report
	Steering func() steer.Report
	Others   []prometheus.Collector // collectors that keep their own counts
}

// Handler serves the collector's metrics and those of the process.
func (c Collector) Handler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(c, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

func (a *api) serveMetrics(w http.ResponseWriter, r *http.Request) error {
	a.Metrics.ServeHTTP(w, r)
	return nil
}

// Describe implements [prometheus.Collector].
func (c Collector) Describe(descs chan<- *prometheus.Desc) {
	for _, other := range c.Others {
		other.Describe(descs)
	}
	for _, m := range allMetrics {
		descs <- m.desc
	}
}

// Collect implements [prometheus.Collector].
func (c Collector) Collect(metrics chan<- prometheus.Metric) {
	defer diag.Recover("collecting metrics")
	out, snapshot := metricsOutput(metrics), c.Engine.Snapshot()
	for _, state := range snapshot.Portals {
		out.perFamily(addresses, state.Name, state.Addresses())
		out.perFamily(prefixes, state.Name, engine.CountPrefixes(state.Served()))
		out.perFamily(learned, state.Name, state.LearnedTotal)
		out.perFamily(expired, state.Name, state.ExpiredTotal)
	}
	for _, list := range shaping.Named(snapshot) {
		sizes, err := measure(c.Memo, list)
		if err != nil {
			continue // the other metrics matter most when memory is short
		}
		out.perFamily(listPrefixes, list.Name, sizes.Prefixes)
		out.send(listCovered, rounded(sizes.Covered4), list.Name, "ipv4")
		out.send(listCovered, rounded(sizes.Covered6), list.Name, "ipv6")
	}
	activity := c.Engine.Activity()
	out.send(ignored, float64(activity.IgnoredNonPublic), "non_public")
	out.send(ignored, float64(activity.IgnoredClient), "client")
	out.send(ignored, float64(c.Flood.Ignored()), "flood")
	out.send(flooders, float64(c.Flood.Flooders()))
	answers, drops := fast.Counts()
	out.send(fastAnswers, float64(answers))
	out.send(fastDropped, float64(drops))
	out.health(c.Health())
	out.steering(c.Steering())
	for _, other := range c.Others {
		other.Collect(metrics)
	}
}

func rounded(n *big.Int) float64 {
	f, _ := n.Float64()
	return f
}

type metricsOutput chan<- prometheus.Metric

func (out metricsOutput) send(m metric, value float64, labels ...string) {
	out <- prometheus.MustNewConstMetric(m.desc, m.kind, value, labels...)
}

func (out metricsOutput) perFamily(m metric, name string, count engine.PerFamily) {
	out.send(m, float64(count.IPv4), name, "ipv4")
	out.send(m, float64(count.IPv6), name, "ipv6")
}

func (out metricsOutput) up(m metric, isUp bool, labels ...string) {
	value := 0.0
	if isUp {
		value = 1
	}
	out.send(m, value, labels...)
}

func (out metricsOutput) health(report health.Report) {
	for _, sink := range report.Sinks {
		name := strings.ToValidUTF8(sink.Name, "?")
		out.up(sinkUp, sink.Up, name)
		out.send(sinkErrors, float64(sink.Errors), name)
	}
	for _, source := range report.Sources {
		out.up(sourceUp, source.Up, strings.ToValidUTF8(source.Name, "?"))
	}
	if report.Cluster.Enabled {
		out.up(clusterUp, report.Cluster.Up)
	}
	if report.Store.Enabled {
		out.up(storeUp, report.Store.Up)
	}
}
