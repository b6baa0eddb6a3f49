package catalog

import (
	"testing"

	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/testutil/testenv"
)

func loadCorpus(t testing.TB) []Portal {
	t.Helper()
	portals, warnings, err := Load(testenv.Shared(t, "iplist/corpus"))
	if err != nil || len(warnings) > 0 {
		t.Fatalf("got the error %v and the warnings %q", err, warnings)
	}
	return portals
}

func TestCorpusIsReadWhole(t *testing.T) {
	type counts struct{ portals, domains, ip4, ip6 int }
	var got counts
	domains := map[string]bool{}
	for _, portal := range loadCorpus(t) {
		got.portals++
		got.ip4 += portal.Hosts.IPv4().Len()
		got.ip6 += portal.Hosts.IPv6().Len()
		for _, rule := range portal.Domains {
			domains[rule.Name] = true
		}
	}
	got.domains = len(domains)
	if want := (counts{portals: 221, domains: 32737, ip4: 317790, ip6: 697479}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func BenchmarkLoadCorpus(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		loadCorpus(b)
	}
}

func BenchmarkUniteCorpusHosts(b *testing.B) {
	byFamily := map[string][]hostset.Set{}
	for _, portal := range loadCorpus(b) {
		byFamily["IPv4"] = append(byFamily["IPv4"], portal.Hosts.IPv4())
		byFamily["IPv6"] = append(byFamily["IPv6"], portal.Hosts.IPv6())
	}
	for name, sets := range byFamily {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				hostset.Union(sets...)
			}
		})
	}
}
