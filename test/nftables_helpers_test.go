package test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

const (
	// nftHold is so long that no answer leaves before the set has its address,
	// even on a busy machine.
	nftHold  = "hold 20s\n"
	nftPlain = nftHold + "nftables all inet fw v4 v6\n"
	nftHosts = nftHold + "nftables all inet fw v4 v6 {\nhosts h4 h6\n}\n"

	// nftFirewall drops what goes to a test address that is in no set.
	nftFirewall = `table inet fw {
	set v4 { type ipv4_addr; flags interval; auto-merge; }
	set v6 { type ipv6_addr; flags interval; auto-merge; }
	set h4 { type ipv4_addr; }
	set h6 { type ipv6_addr; }
	chain out {
		type filter hook output priority 0;
		ip daddr @v4 accept
		ip daddr @h4 accept
		ip6 daddr @v6 accept
		ip6 daddr @h6 accept
		udp dport 9 drop
	}
}`
)

// nftLoad runs a script as one transaction.
func nftLoad(t *testing.T, script string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "rules.nft")
	must(t, os.WriteFile(path, []byte(script+"\n"), 0o600))
	rig.Must(t, "nft", "-f", path)
}

func serveNFT(t *testing.T, options string, plugins ...string) *rig.Server {
	t.Helper()
	s := serve(t, options, plugins...)
	awaitSink(t, s, "nftables:inet/fw/v4", "")
	return s
}

// nftElements returns a set of the table inet fw, as the nft program reads it.
// A single address gets its prefix length, as in a list. Other elements stay as they are.
func nftElements(t *testing.T, set string) (elements []string) {
	t.Helper()
	_, listed, _ := strings.Cut(rig.Must(t, "nft", "list", "set", "inet", "fw", set), "elements = {")
	listed, _, _ = strings.Cut(listed, "}")
	for element := range strings.SplitSeq(listed, ",") {
		element, _, _ = strings.Cut(strings.TrimSpace(element), " counter ")
		if addr, err := netip.ParseAddr(element); err == nil {
			element = fmt.Sprintf("%v/%d", addr, addr.BitLen())
		}
		if element != "" {
			elements = append(elements, element)
		}
	}
	slices.Sort(elements)
	return elements
}

func wantNFT(t *testing.T, set string, entries ...string) {
	t.Helper()
	wantEntries(t, "the set "+set, nftElements(t, set), slices.Sorted(slices.Values(entries)))
}

func awaitNFT(t *testing.T, set string, entries ...string) {
	t.Helper()
	defer wantNFT(t, set, entries...) // shows the difference
	want := slices.Sorted(slices.Values(entries))
	rig.Eventually(t, "the set "+set, func() bool { return slices.Equal(nftElements(t, set), want) })
}
