package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/test/rig"
)

// resolvers are servers that have the same options and share one database.
type resolvers []*rig.Server

func clusterOptions(url string) string { return video + withAdmin + "cluster " + url + "\n" }

func startResolvers(t *testing.T, options string) (all resolvers) {
	t.Helper()
	for range 3 {
		all = append(all, serve(t, options))
	}
	all.awaitUp(t)
	return all
}

func (all resolvers) awaitUp(t *testing.T) {
	t.Helper()
	for _, s := range all {
		awaitCluster(t, s, "")
	}
}

// await waits until the list "all" has exactly these addresses on every server.
func (all resolvers) await(t *testing.T, addresses ...string) {
	t.Helper()
	for i, s := range all {
		rig.Eventually(t, fmt.Sprintf("server %d to list %.200s", i, fmt.Sprint(addresses)), func() bool {
			return slices.EqualFunc(s.List("all"), addresses, func(entry, address string) bool { return strings.HasPrefix(entry, address+"/") })
		})
	}
}

func (all resolvers) wantEqualETags(t *testing.T) {
	t.Helper()
	etag := func(s *rig.Server) string { return s.Do(rig.Request{Path: "/lists/all"}).Header.Get("ETag") }
	for _, s := range all[1:] {
		if ours := etag(s); ours == "" || ours != etag(all[0]) {
			t.Errorf("the ETags differ: %s and %s", ours, etag(all[0]))
		}
	}
}

func clusterStatus(s *rig.Server) health.Cluster {
	var report health.Report
	s.GetJSON("/api/v1/status", &report)
	return report.Cluster
}

// awaitCluster waits until the server is connected to the database and has nothing
// left to send. If cause is not empty, it waits instead for an error that holds cause.
func awaitCluster(t *testing.T, s *rig.Server, cause string) (status health.Cluster) {
	t.Helper()
	defer func() {
		if t.Failed() {
			t.Logf("the cluster's status: %+v", status)
		}
	}()
	rig.Eventually(t, "the cluster's status to change", func() bool {
		if status = clusterStatus(s); cause == "" {
			return status.Up && status.LagSeconds == 0
		}
		return !status.Up && strings.Contains(status.Error, cause)
	})
	return status
}

// someAddresses returns 20 addresses, which are enough to land in many of the database's shards.
func someAddresses(first int) (addresses []string) {
	for i := range 20 {
		addresses = append(addresses, fmt.Sprint("203.0.113.", first+i))
	}
	return addresses
}
