package test

import (
	"fmt"
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

func metricsPage(t *testing.T, addr string) string {
	t.Helper()
	response, err := rig.Request{Path: "/metrics"}.Send(addr)
	must(t, err)
	return response.Body
}

func TestMetricsAreOnBothPagesAndFollowAReload(t *testing.T) {
	t.Parallel()
	pluginAddr := rig.FreeAddr(t)
	s := serve(t, sharedZone+"portal gone.test", "prometheus "+pluginAddr)
	resolve(t, s, "video.test", "203.0.113.5", "198.51.100.7", "10.0.0.1")
	s.Reload(rig.BySignal, rig.Corefile(sharedZone+"list tunnel", "prometheus "+pluginAddr))
	resolve(t, s, "video.test", "2001:db8::5")

	for _, addr := range []string{s.HTTPAddr, pluginAddr} {
		page := metricsPage(t, addr)
		for series, want := range map[string]float64{
			"addresses portal=video.test family=ipv4":        2,
			"addresses portal=video.test family=ipv6":        1,
			"prefixes portal=video.test family=ipv4":         3,
			"list_prefixes list=all family=ipv4":             3,
			"list_prefixes list=tunnel family=ipv6":          1,
			"list_covered_addresses list=tunnel family=ipv4": 256 + 64 + 1,
			"learned_total portal=video.test family=ipv4":    2,
			"learned_total portal=video.test family=ipv6":    1,
			"ignored_total reason=non_public":                1,
			"store_up":                                       1,
		} {
			words := strings.Fields(series)
			got, _ := rig.MetricIn(page, words[0], words[1:]...)
			wantEqual(t, series, got, want)
		}
		if strings.Contains(page, "gone.test") {
			t.Error("a removed portal still has metrics")
		}
	}
}

func TestPromtoolAcceptsTheMetrics(t *testing.T) {
	t.Parallel()
	cmd := exec.Command(testenv.Program(t, "promtool"), "check", "metrics")
	s := serveWithFiles(t, smallLists, smallCatalog)
	resolve(t, s, "video.test", "192.0.2.1", "10.0.0.1")
	page := s.Get("/metrics")
	wantText(t, page, "coredns_portalset_addresses{", "coredns_portalset_learned_total{", "coredns_portalset_ignored_total{")
	cmd.Stdin = strings.NewReader(page)
	wantEqual(t, "promtool", rig.Spawn(t, cmd).Wait(), rig.Result{})
}

func TestPrometheusScrapesTheSetSizes(t *testing.T) {
	t.Parallel()
	program := testenv.Program(t, "prometheus")
	pluginAddr, prometheusAddr := rig.FreeAddr(t), rig.FreeAddr(t)
	s := serve(t, sharedZone+withTokens, "prometheus "+pluginAddr)
	resolve(t, s, "video.test", "203.0.113.5")

	s.WriteFile("prometheus.yml", fmt.Sprintf(`
global: {scrape_interval: 1s}
scrape_configs:
  - {job_name: own, authorization: {credentials: %q}, static_configs: [{targets: [%q]}]}
  - {job_name: plugin, static_configs: [{targets: [%q]}]}
`, readSecret, s.HTTPAddr, pluginAddr))
	rig.Spawn(t, exec.Command(program, "--config.file="+s.Path("prometheus.yml"),
		"--storage.tsdb.path="+s.Path("tsdb"), "--web.listen-address="+prometheusAddr))

	waitForSize := func(want string) {
		t.Helper()
		for _, job := range []string{"own", "plugin"} {
			query := fmt.Sprintf(`coredns_portalset_prefixes{job=%q,portal="video.test",family="ipv4"} == %s`, job, want)
			rig.Eventually(t, query, func() bool {
				response, err := rig.Request{Path: "/api/v1/query?query=" + url.QueryEscape(query)}.Send(prometheusAddr)
				return err == nil && strings.Contains(response.Body, `,"`+want+`"]`)
			})
		}
	}
	waitForSize("3")
	resolve(t, s, "video.test", "203.0.113.9")
	waitForSize("4")
}
