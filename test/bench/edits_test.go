//go:build linux

package bench

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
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

// BenchmarkEdit times an edit up to its reply, by which the kernel has it. It then times
// answers while one edit follows another, and while none does.
func BenchmarkEdit(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	const answersARound = 500
	rounds, network := roundsOr(10), rig.NewNetwork(b)
	n := newNovelties(b, (2*rounds+1)*answersARound)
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

	whileEditing := func(work func()) {
		ctx, stop := context.WithCancel(b.Context())
		stopped := make(chan struct{})
		go func() {
			defer close(stopped)
			for ctx.Err() == nil {
				asAdmin(b, s, "PUT "+edits[0].path)
				asAdmin(b, s, "DELETE "+edits[0].path)
			}
		}()
		work()
		stop()
		<-stopped
	}
	fresh := n.supply(answersARound)
	known := fresh()
	timeEach(b, s.DNSAddr, known)
	for _, kind := range []struct {
		what  string
		names func() []string
	}{{"cached answers", func() []string { return slices.Repeat(known, 8) }}, {"answers with a new address", fresh}} {
		var busy, calm [3]sample
		measure := func(into *[3]sample) {
			times := timeEach(b, s.DNSAddr, kind.names())
			for i, q := range []float64{0.5, 0.99, 1} {
				into[i] = append(into[i], times.quantile(q))
			}
		}
		interleave(rounds, func() float64 { whileEditing(func() { measure(&busy) }); return 0 }, func() float64 { measure(&calm); return 0 })
		for i, figure := range []string{"median", "99th percentile", "slowest"} {
			report(b, kind.what+" during edits: "+figure, "%.0f µs", busy[i])
			report(b, "  with no edit", "%.0f µs", calm[i])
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
		recorded := func() float64 {
			var recording struct {
				ID      string
				Domains []struct{ Queries float64 }
			}
			must(b, json.Unmarshal([]byte(asAdmin(b, s, "POST recordings")), &recording))
			rate, asked := queries.count(s.DNSAddr, "-l", fmt.Sprint(queryRound.Seconds()))
			must(b, json.Unmarshal([]byte(asAdmin(b, s, "GET recordings/"+recording.ID)), &recording))
			asAdmin(b, s, "DELETE recordings/"+recording.ID)
			for _, domain := range recording.Domains {
				asked -= domain.Queries
			}
			if asked > rate/400 { // a few names of the catalog have only one label
				b.Fatalf("the recording missed %v queries", asked)
			}
			return rate
		}
		rates := interleave(roundsOr(40), recorded, func() float64 { return queries.sustain(s.DNSAddr, queryRound) })
		report(b, strings.TrimSuffix("cached queries while recorded, "+option, ", ")+": ratio", "%.3f", rates[0].over(rates[1]))
		report(b, "  recorded", "%.0f/s", rates[0])
		report(b, "  not recorded", "%.0f/s", rates[1])
		s.Stop()
	}
}
