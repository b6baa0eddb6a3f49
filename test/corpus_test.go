package test

import (
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// nonPublic is spelled out again here, so that a slip in the server's table shows.
const nonPublic = `0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12
	192.0.0.0/24 192.168.0.0/16 198.18.0.0/15 224.0.0.0/3 ::/3 2001:2::/48 4000::/2 8000::/1`

func serveCorpus(t *testing.T) *rig.Server {
	t.Helper()
	return serve(t, "catalog "+strconv.Quote(testenv.Shared(t, "iplist/corpus")), "cache")
}

func TestCorpusCoversEveryPublicHostAndNothingPrivate(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	s := serveCorpus(t)
	private := ipSet(t, strings.Fields(nonPublic))
	all := ipSet(t, s.List("all"))

	files, err := filepath.Glob(filepath.Join(testenv.Shared(t, "iplist/corpus"), "*", "*.json"))
	must(t, err)
	wantEqual(t, "portal files", len(files), 221)
	wantEqual(t, "portals", status(t, s).Portals, 221)
	for _, file := range files {
		content, err := os.ReadFile(file)
		must(t, err)
		portal, name := decode[iplistPortal](t, string(content)), strings.TrimSuffix(filepath.Base(file), ".json")
		hosts := ipSet(t, append(portal.IP4, portal.IP6...))
		wantNone(t, name+": hosts missing from its list", without(t, hosts, private, ipSet(t, s.List(name))))
		wantNone(t, name+": hosts missing from all", without(t, hosts, private, all))
	}

	for _, data := range []string{"cidr4", "cidr6", "ip4", "ip6"} {
		served := ipSet(t, strings.Fields(s.Get("/?format=text&data="+data)))
		if len(served.Ranges()) == 0 || served.Overlaps(private) {
			t.Errorf("%s is empty, or holds non-public space", data)
		}
	}
	if all.Overlaps(private) {
		t.Error("the list all holds non-public space")
	}
}

func TestCorpusCoversAllThatIplistServes(t *testing.T) {
	t.Parallel()
	content, err := os.ReadFile(testenv.Shared(t, "iplist/golden/all_cidr4.txt"))
	must(t, err)
	theirs := strings.Fields(string(content))
	wantEqual(t, "golden lines", len(theirs), 3605)

	ours := strings.Fields(serveCorpus(t).Get("/?format=text&data=cidr4"))
	wantNone(t, "public space missing", without(t, ipSet(t, theirs), ipSet(t, strings.Fields(nonPublic)), ipSet(t, ours)))
	for i := 1; i < len(ours); i++ {
		if netipx.PrefixLastIP(netip.MustParsePrefix(ours[i-1])).Compare(netip.MustParsePrefix(ours[i]).Addr()) >= 0 {
			t.Errorf("not sorted and minimised: %s before %s", ours[i-1], ours[i])
		}
	}
}

func TestNewVideoServerIsRoutedOnceTheClientHasIt(t *testing.T) {
	t.Parallel()
	// The address lies in 105.0.0.0/8, a replace key of youtube.com.
	const name, address = "rr9---sn-new.googlevideo.com", "105.7.7.7"
	s := serveCorpus(t)
	if ipSet(t, s.List("youtube.com")).Contains(netip.MustParseAddr(address)) {
		t.Fatal(address, "is routed before any answer")
	}

	resolve(t, s, name, address)

	wantText(t, s.Get("/lists/youtube.com"), "\n"+address+"/32\n")
	got := verdictOf(t, s, "youtube.com", address)
	got.FirstSeen, got.LastSeen = nil, nil
	wantEqual(t, "explain", got, verdict{
		Name: "youtube.com", Routed: true, Prefix: address + "/32", Reason: "escalation", Names: []string{name},
	})
	wantEqual(t, "learned_total", s.Metric("learned_total", "portal=youtube.com", "family=ipv4"), 1)
}

// ipSet unites addresses and prefixes.
func ipSet(t *testing.T, entries []string) *netipx.IPSet {
	t.Helper()
	var builder netipx.IPSetBuilder
	for _, entry := range entries {
		if strings.Contains(entry, "/") {
			builder.AddPrefix(netip.MustParsePrefix(entry))
		} else {
			builder.Add(netip.MustParseAddr(entry))
		}
	}
	set, err := builder.IPSet()
	must(t, err)
	return set
}

func without(t *testing.T, set *netipx.IPSet, others ...*netipx.IPSet) []netip.Prefix {
	t.Helper()
	var builder netipx.IPSetBuilder
	builder.AddSet(set)
	for _, other := range others {
		builder.RemoveSet(other)
	}
	rest, err := builder.IPSet()
	must(t, err)
	return rest.Prefixes()
}

func wantNone(t *testing.T, what string, found []netip.Prefix) {
	t.Helper()
	if len(found) > 0 {
		t.Errorf("%s: %d, such as %v", what, len(found), found[:min(5, len(found))])
	}
}
