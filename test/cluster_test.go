package test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

func TestClusterPutsAnAddressInEveryListSinkAndStore(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	all := startResolvers(t, clusterOptions(db.URL())+"file all text all.txt")
	stranger := serve(t, clusterOptions(db.URL()+"?prefix=other"))
	resolve(t, stranger, "video.test", "192.0.2.1")
	resolve(t, all[0], "www.video.test", "203.0.113.5", "2001:db8::5")
	resolve(t, all[1], "video.test", "203.0.113.6")

	all.await(t, "203.0.113.5", "203.0.113.6", "2001:db8::5")
	all.wantEqualETags(t)
	for i, s := range all {
		awaitFile(t, s, "all.txt", "203.0.113.5/32\n203.0.113.6/32\n2001:db8::5/128\n")
		wantEqual(t, "learned_total", s.Metric("learned_total"), float64(2-i))
		wantEqual(t, "cluster_up", s.Metric("cluster_up"), 1)
	}
	wantText(t, all[2].Get("/api/v1/explain?q=203.0.113.5"), "www.video.test")
	wantList(t, stranger, "all", "192.0.2.1/32")

	db.Kill()
	all[2].Stop()
	all[2].Start()
	wantList(t, all[2], "all", "203.0.113.5/32", "203.0.113.6/32", "2001:db8::5/128")
}

func TestClusterAgreesAgainAfterTheDatabaseIsKilledUnderLoad(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	all := startResolvers(t, clusterOptions(db.URL()))
	const most = 20_000
	address := func(n int64) netip.Addr { return netip.AddrFrom4([4]byte{11, 0, byte(n >> 8), byte(n)}) }
	var asked atomic.Int64
	var enough atomic.Bool
	var clients sync.WaitGroup
	stop := func() { enough.Store(true); clients.Wait() }
	defer stop()
	for _, s := range all {
		s.Upstream.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
			var n int64
			_, _ = fmt.Sscanf(query.Question[0].Name, "n%d.", &n)
			rig.Reply(w, query, rig.AddressRecord(query.Question[0].Name, 300, address(n)))
		})
		clients.Go(func() {
			for !enough.Load() && asked.Load() < most {
				n := asked.Add(1)
				// A client's usual timeout, and less than a wait for the database.
				reply, err := rig.Client{Timeout: 2 * time.Second}.Exchange(s.DNSAddr, rig.Question(fmt.Sprintf("n%d.video.test", n), dns.TypeA))
				if err != nil || !slices.Equal(rig.Addresses(reply), []string{address(n).String()}) {
					t.Errorf("query %d: %v, %v", n, reply, err)
				}
				time.Sleep(5 * time.Millisecond)
			}
		})
	}
	moreQueries := func() {
		goal := min(asked.Load()+150, most)
		rig.Eventually(t, "more queries", func() bool { return asked.Load() >= goal })
	}
	moreQueries()
	db.Pause() // it hangs first, which is worse than being gone
	moreQueries()
	db.Kill()
	for _, s := range all {
		awaitCluster(t, s, "refused")
		wantEqual(t, "cluster_up", s.Metric("cluster_up"), 0)
	}
	moreQueries()
	db.Start()
	moreQueries()
	stop()

	var want []string
	for n := range asked.Load() {
		want = append(want, address(n+1).String())
	}
	all.await(t, want...)
	all.wantEqualETags(t)
	resolvers{serve(t, clusterOptions(db.URL()))}.await(t, want...)
}

func TestClusterServerThatWasAwayCatchesUpAndRevivesNothing(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	options := clusterOptions(db.URL()) + "portal music.test\nkeep 2s"
	all := startResolvers(t, options)
	away := all[2]
	resolve(t, away, "video.test", "203.0.113.5", "203.0.113.6")
	resolve(t, away, "music.test", "203.0.113.7")
	all.await(t, "203.0.113.5", "203.0.113.6", "203.0.113.7")
	away.Upstream.SetRecords("brief.video.test", "brief.video.test. 0 A 203.0.113.8")
	away.Ask("brief.video.test", dns.TypeA)
	resolve(t, away, "video.test", "203.0.113.9")
	away.Stop() // which sends what waits
	rig.Eventually(t, "the last address", func() bool { return slices.Contains(all[0].List("all"), "203.0.113.9/32") })

	forget(t, all[0], "video.test/addresses/203.0.113.5")
	forget(t, all[1], "music.test/addresses")
	resolve(t, all[0], "video.test", "203.0.113.10")
	want := []string{"203.0.113.6", "203.0.113.9", "203.0.113.10"}
	all[:2].await(t, want...)

	// The forgets must outlive the database's data, and a restart of all who know them.
	db.Kill()
	all[0].Stop()
	all[1].Stop()
	db.Start()
	away.Start()
	awaitCluster(t, away, "")
	all[0].Start()
	all[1].Start()
	all.awaitUp(t)
	all.await(t, want...)

	resolve(t, away, "video.test", "203.0.113.5")
	resolve(t, away, "music.test", "203.0.113.7")
	all.await(t, "203.0.113.5", "203.0.113.6", "203.0.113.7", "203.0.113.9", "203.0.113.10")
}

func TestClusterForgetWaitsForTheDatabase(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	all := startResolvers(t, clusterOptions(db.URL()))
	db.Kill()
	resolve(t, all[1], "video.test", "203.0.113.5", "203.0.113.6")
	wantEqual(t, "forgotten where it never was", forget(t, all[0], "video.test/addresses/203.0.113.5"), 0)
	all[0].Stop()
	all[0].Start()
	db.Start()
	all.await(t, "203.0.113.6")
}

func TestClusterLivesThroughAReloadAndFetchesANewPortal(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	options := clusterOptions(db.URL())
	first, second := serve(t, options+"portal music.test"), serve(t, options)
	resolve(t, first, "music.test", "203.0.113.7")
	rig.Eventually(t, "the skipped record", func() bool { return clusterStatus(second).Skipped.UnknownPortal > 0 })

	second.Reload(rig.BySignal, rig.Corefile(options+"portal music.test"))
	resolvers{second}.await(t, "203.0.113.7")
	if clusterStatus(second).Skipped.UnknownPortal == 0 {
		t.Error("the reload made a new member")
	}

	// What a reload removes is not forgotten.
	first.Reload(rig.BySignal, rig.Corefile(options))
	resolve(t, first, "video.test", "203.0.113.5")
	resolvers{second}.await(t, "203.0.113.5", "203.0.113.7")

	first.Reload(rig.BySignal, rig.Corefile(video))
	wantEqual(t, "enabled", clusterStatus(first).Enabled, false)
	_, found := rig.MetricIn(first.Get("/metrics"), "cluster_up")
	wantEqual(t, "cluster_up is there", found, false)

	other := rig.StartValkey(t)
	second.Reload(rig.BySignal, rig.Corefile(clusterOptions(other.URL())))
	resolvers{serve(t, clusterOptions(other.URL()))}.await(t, "203.0.113.5")
	if logs := first.Logs() + second.Logs(); strings.Contains(logs, "cluster:") {
		t.Errorf("the reloads drew a warning:\n%s", logs)
	}
}

func TestWhatATargetTaughtReachesEveryServer(t *testing.T) {
	t.Parallel()
	all := startResolvers(t, clusterOptions(rig.StartValkey(t).URL()))
	followAlias(t, all[0], rig.Client{})
	resolve(t, all[0], "e.cdn.test", "203.0.113.6")
	all.await(t, "203.0.113.5", "203.0.113.6")
}
