package test

import (
	"fmt"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/routerostest"
	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

var (
	grafanaVariables = strings.NewReplacer("$job", "portalset", "$instance", ".*", "$__rate_interval", "5m")
	labelValues      = regexp.MustCompile(`^label_values\((.*), (\w+)\)$`)
	metricName       = regexp.MustCompile(`coredns_\w+`)
)

func TestAlertRulesPassTheirTests(t *testing.T) {
	t.Parallel()
	runIn(t, filepath.Join(testenv.Root(t), "packaging/prometheus"), "promtool", "test", "rules", "alerts_test.yml")
	rules, tests := repositoryFile(t, "packaging/prometheus/alerts.yml"), repositoryFile(t, "packaging/prometheus/alerts_test.yml")
	for _, alert := range regexp.MustCompile(`- alert: (\w+)`).FindAllStringSubmatch(rules, -1) {
		wantEqual(t, alert[1]+" has a test", strings.Contains(tests, "alertname: "+alert[1]+"\n"), true)
	}
}

func dashboardQueries(t *testing.T) (queries []string) {
	t.Helper()
	dashboard := decode[struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct {
			Title   string
			Targets []struct{ Expr string }
		}
	}](t, repositoryFile(t, "packaging/grafana/dashboard.json"))
	wantEqual(t, "the dashboard has panels", len(dashboard.Panels) > 0, true)
	for _, panel := range dashboard.Panels {
		wantEqual(t, panel.Title+" has a query", len(panel.Targets) > 0, true)
		for _, target := range panel.Targets {
			queries = append(queries, target.Expr)
		}
	}
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			queries = append(queries, labelValues.ReplaceAllString(variable.Query, `$1 unless on ($2) vector(1)`))
		}
	}
	return queries
}

func TestEveryDashboardQueryAndAlertMetricHasData(t *testing.T) {
	program := testenv.Program(t, "prometheus")
	if !rig.InNamespace(t) {
		return
	}
	rig.Must(t, "ip", "link", "add", "name", "tun1", "up", "type", "veth")
	pluginAddr, prometheusAddr, deadDatabase := rig.FreeAddr(t), rig.FreeAddr(t), rig.FreeAddr(t)
	options := video + "exit main {\ndev tun1\n}\nsteer video.test main\nset office {\nfrom office.txt\n}\ncluster redis://" + deadDatabase + "\n" + routerOSOption(routerostest.Start(t, false).URL)
	s := rig.Start(t, rig.Config{
		Corefile: rig.Corefile(options, "prometheus "+pluginAddr),
		Files: map[string]string{"office.txt": "192.0.2.0/24", "prometheus.yml": fmt.Sprintf(
			"scrape_configs: [{job_name: portalset, scrape_interval: 1s, static_configs: [{targets: [%q]}]}]", pluginAddr)},
	})
	rig.Spawn(t, exec.Command(program, "--config.file="+s.Path("prometheus.yml"),
		"--storage.tsdb.path="+s.Path("tsdb"), "--web.listen-address="+prometheusAddr))

	alertMetrics := metricName.FindAllString(repositoryFile(t, "packaging/prometheus/alerts.yml"), -1)
	var taught int
	for _, query := range append(dashboardQueries(t), alertMetrics...) {
		// The comparison drops NaN, which a quantile of nothing gives.
		query = "(" + grafanaVariables.Replace(query) + ") >= 0"
		rig.Eventually(t, query, func() bool {
			// A rate needs a change between two scrapes.
			taught++
			resolve(t, s, "video.test", fmt.Sprintf("2001:db8::%x", taught))
			response, err := rig.Request{Path: "/api/v1/query?query=" + url.QueryEscape(query)}.Send(prometheusAddr)
			return err == nil && strings.Contains(response.Body, `"value":[`)
		})
	}
}
