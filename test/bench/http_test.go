//go:build linux

package bench

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// largeRequests are the costliest of each kind.
var largeRequests = []string{
	"/?format=mikrotik&data=ip6", "/?format=json", "/lists/all?tight=1", "/lists/all?tight=1&merge=1", "/lists/all/frr?tight=1",
	"/lists/all/geoip?tight=1", "/lists/all?tight=1&limit=100000", "/lists/youtube.com?avoid=all", "/api/v1/preview/all/rpz?tight=1",
	"/api/v1/explain?q=::/0", "/api/v1/overlaps", "/lists/all/custom?tight=1&template={data}" + strings.Repeat("x", 194),
}

// Each request meets a server that has just started.
func BenchmarkLargeRequests(b *testing.B) {
	config := rig.Config{Corefile: rig.Corefile(`catalog "` + corpus(b) + `"`)}
	for _, path := range largeRequests {
		var raised sample
		for range roundsOr(1) {
			s := rig.Start(b, config)
			before := s.PeakMiB()
			drain(b, s.Stall(path)) //nolint:bodyclose // drain closes it
			raised = append(raised, s.PeakMiB()-before)
			s.Kill()
		}
		report(b, fmt.Sprintf("peak raised by %.42s", path), "%.0f MiB", raised)
	}
}

func drain(b *testing.B, response *http.Response) {
	b.Helper()
	defer response.Body.Close()
	if _, err := io.Copy(io.Discard, response.Body); err != nil || response.StatusCode != http.StatusOK {
		b.Fatalf("status %d (error: %v)", response.StatusCode, err)
	}
}

// A new address comes between each two readers, so no two have the same list.
func BenchmarkStalledReaders(b *testing.B) {
	const readers = 30
	var raised sample
	for range roundsOr(1) {
		s := rig.Start(b, rig.Config{Corefile: rig.Corefile(`catalog "` + corpus(b) + "\"\nportal video.test")})
		before := s.PeakMiB()
		var stalled []*http.Response
		for i := range readers {
			s.Upstream.Set("video.test", fmt.Sprintf("%d.0.0.1", 11+i))
			s.Ask("video.test", dns.TypeA)
			stalled = append(stalled, s.Stall("/lists/all?tight=1")) //nolint:bodyclose // the server's end closes it
			if last := stalled[i]; last.StatusCode != http.StatusOK || i > 0 && last.ContentLength <= stalled[i-1].ContentLength {
				b.Fatalf("reader %d got status %d, or no new list", i, last.StatusCode)
			}
		}
		raised = append(raised, s.PeakMiB()-before)
		drain(b, stalled[readers/2]) // shows that they were not dropped
		s.Kill()
	}
	report(b, "peak raised by 30 stalled readers of /lists/all?tight=1", "%.0f MiB", raised)
}

// The list "few" needs a line for each /24, and the new addresses take it past its limit.
const stressOptions = `portal video.test video.test {
	from hosts.txt
}
portal chat.test
aggregate
list few {
	portal chat.test
	limit 500
	widest 24 48
}
nftables few inet ours few
nftables video.test inet ours zones {
	hosts hosts
}
hold 100ms`

const (
	stressHosts   = 400_000
	stressRouters = 50
	stressLength  = 10 * time.Second
	stressPause   = 2 * time.Millisecond // between two new names
)

// BenchmarkSlowestAnswer asks for new names at a steady pace, on an idle server and
// then on one whose source reloads, whose list overflows, and from which routers pull.
func BenchmarkSlowestAnswer(b *testing.B) {
	if !inNamespace(b) {
		return
	}
	var hosts strings.Builder
	for i := range stressHosts {
		fmt.Fprintln(&hosts, loneHost(i))
	}
	s := rig.New(b, rig.Config{Corefile: rig.Corefile(stressOptions, "cache"), Files: map[string]string{"hosts.txt": hosts.String()}})
	s.Upstream.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
		var n int
		_, _ = fmt.Sscanf(query.Question[0].Name, "n%d.", &n)
		rig.Reply(w, query, &dns.A{
			Hdr: dns.RR_Header{Name: query.Question[0].Name, Rrtype: dns.TypeA, Class: dns.ClassINET, Ttl: 300},
			A:   []byte{byte(150 + n>>16), byte(n >> 8), byte(n), 1},
		})
	})
	s.Start()
	rig.Eventually(b, "the sinks", func() bool { return sinksOf(s)[0].Up && sinksOf(s)[1].Up })
	var names int
	calm := askSteadily(b, s, &names, stressLength/5, "video.test")

	var slowest, usual, pulls sample
	for round := range roundsOr(1) {
		ctx, stop := context.WithCancel(b.Context())
		var others sync.WaitGroup
		var pulled atomic.Int64
		for i := range stressRouters {
			path := []string{"/lists/all", "/lists/video.test/nft", "/?format=mikrotik&data=ip4", "/lists/all?limit=4000", "/lists/few"}[i%5]
			others.Go(func() {
				for ; ctx.Err() == nil; time.Sleep(time.Second) {
					status, err := pull(s.HTTPAddr, path)
					if err != nil || status != http.StatusOK && status != http.StatusUnprocessableEntity {
						b.Errorf("%s: status %d (error: %v)", path, status, err)
					}
					pulled.Add(1)
				}
			})
		}
		var times sample
		for change := range 2 {
			added := fmt.Sprintf("203.0.113.%d\n", (2*round+change)%256)
			s.WriteFile("hosts.txt", hosts.String()+added)
			times = append(times, askSteadily(b, s, &names, stressLength/2, "video.test", "chat.test")...)
			if !strings.Contains(s.Get("/api/v1/explain?q="+strings.TrimSpace(added)), `"routed":true`) {
				b.Error("the source was not reloaded while the names were asked")
			}
		}
		stop()
		others.Wait()
		if status, _ := pull(s.HTTPAddr, "/lists/few"); status != http.StatusUnprocessableEntity {
			b.Errorf("the list has not overflowed: status %d", status)
		}
		slowest, usual, pulls = append(slowest, slices.Max(times)), append(usual, times.quantile(0.99)), append(pulls, float64(pulled.Load()))
	}
	report(b, "slowest answer in a reload, an overflow and 50 pulls (hold 100 ms)", "%.0f ms", slowest)
	report(b, "  99th percentile", "%.0f ms", usual)
	report(b, "  lists pulled meanwhile", "%.0f", pulls)
	report(b, "  slowest with none of that", "%.0f ms", sample{slices.Max(calm)})
}

// pull keeps nothing of the body, so that our own collector does not delay the timing.
func pull(addr, path string) (status int, _ error) {
	client := http.Client{Timeout: 4 * rig.Patience, Transport: &http.Transport{DisableKeepAlives: true, DisableCompression: true}}
	response, err := client.Get("http://" + addr + path)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	return response.StatusCode, err
}

// askSteadily returns the milliseconds of each answer. A slow one delays no other question.
func askSteadily(b *testing.B, s *rig.Server, names *int, length time.Duration, domains ...string) sample {
	times := make(sample, length/stressPause)
	var asking sync.WaitGroup
	ticks := time.Tick(stressPause)
	for i := range times {
		<-ticks
		*names++
		query := rig.Question(fmt.Sprintf("n%d.%s", *names, domains[i%len(domains)]), dns.TypeA)
		asking.Go(func() {
			began := time.Now()
			if reply, err := (rig.Client{Timeout: 5 * time.Second}).Exchange(s.DNSAddr, query); err != nil || len(reply.Answer) == 0 {
				b.Errorf("%s got no address (error: %v)", query.Question[0].Name, err)
			}
			times[i] = time.Since(began).Seconds() * 1000
		})
	}
	asking.Wait()
	return times
}
