package rig

import (
	"slices"
	"strconv"
	"strings"
)

// Metric applies [MetricIn] to the server's /metrics. It returns 0 if there is no
// such series, which is the case for a counter that has not counted yet.
func (s *Server) Metric(name string, labels ...string) float64 {
	s.t.Helper()
	value, _ := MetricIn(s.Get("/metrics"), name, labels...)
	return value
}

// ProcessMetric returns a metric of the process itself, such as process_open_fds.
func (s *Server) ProcessMetric(name string) float64 {
	s.t.Helper()
	_, rest, _ := strings.Cut(s.Get("/metrics"), "\n"+name+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	must(s.t, err)
	return value
}

// MetricIn sums the series coredns_portalset_NAME of a metrics page that have
// all the labels, each given as "key=value".
func MetricIn(page, name string, labels ...string) (sum float64, found bool) {
	for line := range strings.Lines(page) {
		rest, ok := strings.CutPrefix(strings.TrimSpace(line), "coredns_portalset_"+name)
		if !ok || strings.IndexAny(rest, "{ ") != 0 {
			continue
		}
		cut := strings.LastIndexByte(rest, ' ')
		has := strings.Split(strings.ReplaceAll(strings.Trim(rest[:cut], "{}"), `"`, ""), ",")
		lacksOne := slices.ContainsFunc(labels, func(label string) bool { return !slices.Contains(has, label) })
		if value, err := strconv.ParseFloat(rest[cut+1:], 64); err == nil && !lacksOne {
			sum, found = sum+value, true
		}
	}
	return sum, found
}
