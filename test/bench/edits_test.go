//go:build linux

package bench

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portalset/portalset/test/rig"
)

const withAdmin = "http {$HTTP_ADDR} {\nadmin_token secret\n}\n"

// asAdmin sends "METHOD PATH", with a path under /api/v1. It is safe on any goroutine.
func asAdmin(b *testing.B, s *rig.Server, line string) (body string) {
	b.Helper()
	method, path, _ := strings.Cut(line, " ")
	response, err := rig.Request{Method: method, Path: "/api/v1/" + path + "?token=secret"}.Send(s.HTTPAddr)
	if err != nil || response.Status != http.StatusOK || strings.Contains(response.Body, `"changed":false`) {
		b.Errorf("%s: got %+v, %v", line, response, err)
	}
	return response.Body
}

// repeatedly calls work again and again in the background, until stop is called.
func repeatedly(work func()) (stop func()) {
	var stopping atomic.Bool
	var working sync.WaitGroup
	working.Go(func() {
		for !stopping.Load() {
			work()
		}
	})
	return func() { stopping.Store(true); working.Wait() }
}

// BenchmarkEdit times an edit up to its reply, by which the kernel has it. It then times
// answers while one edit follows another, beside a busy loop, and on an idle machine.
func BenchmarkEdit(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	const answersARound = 500
	rounds, network := roundsOr(10), rig.NewNetwork(b)
	n := newNovelties(b, (3*rounds+1)*answersARound)
	s := n.start(b, withAdmin+eightRules(b), nil)
	awaitSteering(b, s)
	defer teardown(b, s)
	var status struct{ Rules []struct{ List string } }
	s.GetJSON("/api/v1/status", &status)
	list := status.Rules[0].List

	const zone = "203.0.113.200"
	asAdmin(b, s, "PUT portals/mine.test")
	asAdmin(b, s, "PUT portals/mine.test/zones/"+zone)
	asAdmin(b, s, "PUT lists/"+list+"/members/mine.test")
	if way := network.Client.Way(zone); way == rig.ByISP {
		b.Fatal("the kernel lacked an edit after its reply")
	}
	edits := []struct{ what, path string }{
		{"a domain", "portals/youtube.com/domains/new.test"},
		{"a zone", "portals/youtube.com/zones/203.0.113.208/28"},
		{"a pause", "portals/youtube.com/pause"},
		{"a portal", "portals/new.test"},
	}
	for _, edit := range edits {
		var times sample
		for range rounds {
			for _, method := range []string{"PUT ", "DELETE "} {
				start := time.Now()
				asAdmin(b, s, method+edit.path)
				times = append(times, float64(time.Since(start))/float64(time.Millisecond))
			}
		}
		report(b, "an edit is live: "+edit.what, "%.0f ms", times)
		report(b, "  the slowest", "%.0f ms", sample{times.quantile(1)})
	}

	backgrounds := []struct {
		what string
		work func()
	}{
		{"during edits", func() { asAdmin(b, s, "PUT "+edits[0].path); asAdmin(b, s, "DELETE "+edits[0].path) }},
		{"beside another program that keeps a core busy", func() {}},
		{"while idle", func() { time.Sleep(time.Millisecond) }},
	}
	fresh := n.supply(answersARound)
	known := fresh()
	timeEach(b, s.DNSAddr, known)
	for _, kind := range []struct {
		what  string
		names func() []string
	}{{"cached answers", func() []string { return slices.Repeat(known, 8) }}, {"answers with a new address", fresh}} {
		medians, tails := make([]sample, len(backgrounds)), make([]sample, len(backgrounds))
		var turns []func() float64
		for i, background := range backgrounds {
			turns = append(turns, func() float64 {
				defer repeatedly(background.work)()
				times := timeEach(b, s.DNSAddr, kind.names())
				medians[i], tails[i] = append(medians[i], times.quantile(0.5)), append(tails[i], times.quantile(0.99))
				return times.quantile(1)
			})
		}
		for i, slowest := range interleave(rounds, turns...) {
			report(b, kind.what+" "+backgrounds[i].what+": median", "%.0f µs", medians[i])
			report(b, "  99th percentile", "%.0f µs", tails[i])
			report(b, "  slowest", "%.0f µs", slowest)
		}
	}
	report(b, "answers that left before the kernel had their address", "%.0f", sample{s.Metric("hold_timeouts_total")})
}

// BenchmarkRecording records the very client that makes the load, which is the worst case.
func BenchmarkRecording(b *testing.B) {
	w := newWorkload(b)
	queries := newLoad(b, slices.Concat(w.matching[:cached/2], w.other[:cached/2]))
	for _, option := range []string{"", "fast"} {
		s := rig.Start(b, rig.Config{Corefile: rig.Corefile(withAdmin+`catalog "`+w.catalog+"\"\n"+option, "cache"), Upstream: w.upstream})
		queries.once(s.DNSAddr)
		queries.sustain(s.DNSAddr, queryRound)
		start := func() (path string) {
			var recording struct{ ID string }
			must(b, json.Unmarshal([]byte(asAdmin(b, s, "POST recordings")), &recording))
			return "recordings/" + recording.ID
		}
		path := start()
		_, asked := queries.count(s.DNSAddr, "-n", "3")
		var shown struct{ Domains []struct{ Queries float64 } }
		must(b, json.Unmarshal([]byte(asAdmin(b, s, "GET "+path)), &shown))
		asAdmin(b, s, "DELETE "+path)
		missed := asked
		for _, domain := range shown.Domains {
			missed -= domain.Queries
		}
		if missed > asked/100 { // a few names of the catalog have only one label
			b.Fatalf("the recording missed %v of %v queries", missed, asked)
		}

		var costs [2]sample
		round := func(i int) float64 {
			queries.once(s.DNSAddr) // a round is far shorter than a recording, which sees each name first only once
			rate, cost := queries.cost(peer{s.Process, s.DNSAddr}, "-l", fmt.Sprint(queryRound.Seconds()))
			costs[i] = append(costs[i], cost)
			return rate
		}
		rates := interleave(roundsOr(40), func() float64 {
			defer asAdmin(b, s, "DELETE "+start())
			return round(0)
		}, func() float64 { return round(1) })
		report(b, strings.TrimSuffix("cached queries while recorded, "+option, ", ")+": ratio", "%.3f", rates[0].over(rates[1]))
		report(b, "  recorded", "%.0f/s", rates[0])
		report(b, "  not recorded", "%.0f/s", rates[1])
		report(b, "  processor time for each: ratio", "%.3f", costs[0].over(costs[1]))
		s.Stop()
	}
}
