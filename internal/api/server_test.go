package api

import (
	"net/http"
	"testing"
)

func TestHealthIsAnsweredBeyondTheLimitOfRequests(t *testing.T) {
	for name, pick := range map[string]func(*connections) *usage{
		"in all":           func(p *connections) *usage { return &p.most },
		"from one address": func(p *connections) *usage { return &p.mostOfOne },
	} {
		t.Run(name, func(t *testing.T) {
			s, err := Listen("127.0.0.1:0")
			if err != nil {
				t.Fatal(err)
			}
			defer s.Close()
			pick(s.connections).requests = 1
			s.Serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/stalled" {
					_ = http.NewResponseController(w).Flush()
					<-r.Context().Done()
				}
			}))
			expect := func(path string, want int) {
				reply, err := http.Get("http://" + s.Addr().String() + path)
				if err != nil {
					t.Fatal(err)
				}
				t.Cleanup(func() { _ = reply.Body.Close() })
				if reply.StatusCode != want {
					t.Errorf("%s: got %d, want %d", path, reply.StatusCode, want)
				}
			}
			expect("/stalled", http.StatusOK)
			expect(healthPath, http.StatusOK)
			expect("/lists/all", http.StatusServiceUnavailable)
		})
	}
}
