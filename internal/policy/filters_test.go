package policy

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/internal/source/listfile"
)

func policyOf(t *testing.T, options string) *Policy {
	t.Helper()
	cfg, err := corefile.FromCorefile("Corefile", []byte(". {\nportalset {\n"+options+"\n}\n}"), func(string) string { return "" }, nil)
	if err != nil {
		t.Fatal(err)
	}
	p, err := Build(cfg, source.Contents{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestOnlyNeededSetsAreIndexedAndOnlyOnce(t *testing.T) {
	first := policyOf(t, "set used 192.0.2.0/24\nset idle 198.51.100.0/24\nblock_answers used\nlearn_from used")
	index := first.Sets[0].index
	next, err := Build(first.Config, source.Contents{}, first)
	if err != nil {
		t.Fatal(err)
	}
	if index == nil || next.Blocked.inside[0] != index || next.LearnFrom.space[0] != index || next.Sets[1].index != nil {
		t.Errorf("the sets are %+v and %+v", next.Sets[0], next.Sets[1])
	}
}

func TestANegatedSetBlocksNothingUntilItArrives(t *testing.T) {
	const url = "http://127.0.0.1/home.txt"
	waiting, outside := policyOf(t, "set home 10.0.0.0/8 {\nfrom "+url+"\n}\nblock_answers !home"), netip.MustParseAddr("192.0.2.1")
	arrived, err := Build(waiting.Config, source.Contents{Lists: map[string]*listfile.Content{url: {}}}, waiting)
	if err != nil {
		t.Fatal(err)
	}
	if before, after := waiting.Blocked.Contains(outside), arrived.Blocked.Contains(outside); before || !after {
		t.Errorf("blocked before: %v, after: %v", before, after)
	}
}

// The cases of lazydns's guide to its ip_set.
func TestTheMatchesOfLazyDNS(t *testing.T) {
	for _, c := range []struct{ entries, in, out, size string }{
		{entries: "192.168.0.0/24", in: "192.168.0.0 192.168.0.1 192.168.0.128 192.168.0.255", out: "192.168.1.0 192.167.255.255", size: "256"},
		{entries: "10.0.0.0/8", in: "10.0.0.0 10.1.2.3 10.255.255.255", out: "11.0.0.0", size: "16777216"},
		{entries: "192.168.1.100", in: "192.168.1.100", out: "192.168.1.101 192.168.1.99", size: "1"},
		{entries: "2001:db8::1", in: "2001:db8::1", out: "2001:db8:: 2001:db8::2", size: "1"},
		// Its troubleshooting doubts the two ends, against its own table. No kernel has a say.
		{entries: "10.0.0.0/24", in: "10.0.0.0 10.0.0.1 10.0.0.254 10.0.0.255", out: "10.0.1.0"},
		{entries: "192.168.1.0/24", in: "192.168.1.1", out: "2001:db8::1 ::192.168.1.1"},
		{entries: "192.168.1.0/24 2001:db8::/32", in: "192.168.1.1 2001:db8::1"},
		// Its fd00::/7 has a host bit set, and so means fc00::/7.
		{entries: "fd00::/7 fe80::/10 8.8.8.8 2001:4860:4860::8888", in: "fc00::1 fdff::1 febf::1 8.8.8.8 2001:4860:4860::8888", out: "fec0::1 8.8.4.4"},
		{entries: "::/0", in: ":: ff02::1", out: "192.0.2.1"},
		{entries: "192.168.0.0/16", size: "65536"},
		{entries: "172.16.0.0/12", in: "172.31.255.255", out: "172.32.0.0", size: "1048576"},
		{entries: "8.8.8.0/24", size: "256"},
		{entries: "192.168.1.128/25", size: "128"},
		{entries: "2001:db8::/32", size: "79228162514264337593543950336"},
	} {
		sets := "set s " + c.entries + "\n"
		deny, allow := policyOf(t, sets+"block_answers s"), policyOf(t, sets+"block_answers !s")
		for want, texts := range map[bool]string{true: c.in, false: c.out} {
			for text := range strings.FieldsSeq(texts) {
				if addr := netip.MustParseAddr(text); deny.Blocked.Contains(addr) != want || allow.Blocked.Contains(addr) == want {
					t.Errorf("%s in %s: want %v", text, c.entries, want)
				}
			}
		}
		if got := deny.Sets[0].Prefixes.Size().String(); c.size != "" && got != c.size {
			t.Errorf("%s has %s addresses, want %s", c.entries, got, c.size)
		}
	}
}
