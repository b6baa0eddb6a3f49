package test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/source/ippool"
	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/setbuilder"
	"github.com/portalset/portalset/test/rig"
)

// poolStory checks a server whose ippool.conf has one example.
type poolStory func(*testing.T, *rig.Server)

func matching(set, addresses string) poolStory {
	return func(t *testing.T, s *rig.Server) { wantMatches(t, s, set, addresses) }
}

func listing(set string, entries ...string) poolStory {
	return func(t *testing.T, s *rig.Server) { wantList(t, s, set, entries...) }
}

// grouping takes "ADDRESS=GROUP" pairs. Such clients cannot reach the server, so
// it asks the plan that the server's files give.
func grouping(name, pairs string) poolStory {
	return func(t *testing.T, s *rig.Server) {
		p, _, err := policy.Load(&corefile.Config{Pools: []corefile.Word{{Text: s.Path("ippool.conf")}}})
		must(t, err)
		for _, m := range p.GroupMaps {
			if m.Name != name {
				continue
			}
			for pair := range strings.FieldsSeq(pairs) {
				address, group, _ := strings.Cut(pair, "=")
				addr := netip.MustParseAddr(address)
				wantEqual(t, "the group of "+address, m.Group(addr), group)
				wantEqual(t, "as IPv6", m.Group(netip.AddrFrom16(addr.As16())), group)
			}
			return
		}
		t.Errorf("no group-map is named %s", name)
	}
}

// redirecting expects the policy, and that its answers come to be all the hosts.
func redirecting(list string, policy ippool.Policy, hosts ...string) poolStory {
	return func(t *testing.T, s *rig.Server) {
		file, err := ippool.Parse(s.Path("ippool.conf"), os.ReadFile)
		must(t, err)
		wantEqual(t, "the policy", file.DstLists[0].Policy, policy)
		s.Reload(rig.BySignal, rig.Corefile(usePools+"portal video.test {\nredirect "+list+"\n}"))
		var got []string
		for i := range 64 {
			got = append(got, rig.Addresses(s.AskAs(clientNumber(i), fmt.Sprint(i, ".video.test"), dns.TypeA))...)
		}
		wantEntries(t, "the hosts", distinct(got), hosts)
	}
}

var fourServers = []string{"1.1.1.2", "1.1.1.4", "1.1.1.5", "1.1.1.9"}

func TestEveryExampleOfTheIppoolManual(t *testing.T) {
	t.Parallel()
	manual := sharedText(t, "sources/ippool-conf.txt")
	examples := regexp.MustCompile(`(?ms)^ +(table role|pool (\w+/\w+ )?\(|group-map (out|\()).*?\};`).FindAllString(manual, -1)
	inner := matching("100", "1.1.1.1 2.2.2.1 ef00::5 !2.2.1.1 !1.1.1.2 !ef00::6")
	servers := listing("servers", "1.1.1.2/32", "1.1.1.3/32", "11.23.44.66/32")
	var twelve string
	for n := 1; n <= 12; n++ {
		twelve += fmt.Sprintf("192.168.%d.9=%d ", n, 10000+10*n)
	}
	stories := []poolStory{
		inner, inner,
		matching("100", "1.1.1.1 2.2.1.1 2.2.255.255 ef00::5 !2.2.2.1"),
		// The manual calls these two the one above in the new syntax, but their "!" is on the other entry.
		inner, inner,
		// Its file has 192.168.0.0/24, where RFC 1918 has a /16.
		listing("rfc1918", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/24"),
		matching("microsoft", "131.107.0.1 2001:4898::1 !192.0.2.1"),
		redirecting("servers", ippool.RoundRobin, fourServers...),
		redirecting("servers", ippool.WeightedConnection, fourServers...),
		grouping("2010", "2.2.2.2=2020 4.4.9.9=2020 5.1.1.1=2040 2.2.2.3="),
		grouping("2010", twelve+"192.168.13.9="),
		servers, servers,
	}
	if len(examples) != len(stories) {
		t.Fatalf("found %d examples, want %d", len(examples), len(stories))
	}
	for i, story := range stories {
		t.Run(strconv.Itoa(i+1), func(t *testing.T) {
			t.Parallel()
			s := rig.New(t, rig.Config{Corefile: rig.Corefile(usePools)})
			s.WriteFile("rfc1918", regexp.MustCompile(`(?s)# RFC 1918.*?\n\n`).FindString(manual))
			must(t, os.Symlink(testenv.Shared(t, "samples/ippool/regress/p6.whois"), s.Path("ms-networks")))
			s.WriteFile("ippool.conf", strings.ReplaceAll(examples[i], "/etc/ipf", s.Dir))
			s.Start()
			story(t, s)
		})
	}
}

func TestEveryPoolOfIPFiltersOwnTests(t *testing.T) {
	t.Parallel()
	const ipv4 = "1.1.1.1 2.2.2.1 !2.2.0.1 !2.3.0.1 !127.0.0.1"
	stories := map[string]poolStory{
		"p1": matching("100", ipv4+" ef00::5"), "p13": matching("100", ipv4+" ef00::5"),
		"p4": matching("100", ipv4+" !ef00::5"), "p5": matching("letters", ipv4),
		"p3": func(t *testing.T, s *rig.Server) {
			grouping("1010", "1.1.1.1=1020 3.3.1.1=1030 2.2.2.2=")(t, s)
			grouping("2010", "2.2.2.2=2020 4.4.1.1=2020 5.1.1.1=2040 1.1.1.1=")(t, s)
		},
		"p6":  everyWhoisRangeIsKept,
		"p7":  redirecting("servers", ippool.WeightedConnection, fourServers...),
		"p9":  redirecting("servers", ippool.RoundRobin, fourServers...),
		"p10": redirecting("servers", ippool.Hash, fourServers...),
		"p11": redirecting("servers", ippool.DstHash, fourServers...),
		"p12": redirecting("servers", ippool.SrcHash, fourServers...),
		"f28": redirecting("spread", ippool.RoundRobin, "1.1.0.2", "1.1.1.2", "1.1.2.2", "1.1.3.2"),
	}
	folder := testenv.Shared(t, "samples/ippool/regress")
	files, err := filepath.Glob(filepath.Join(folder, "*.pool"))
	must(t, err)
	wantEqual(t, "files", len(files), len(stories))
	for name, story := range stories {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// p6 names its whois file from the folder above, where IPFilter's tests run.
			s := rig.New(t, rig.Config{Corefile: rig.Corefile(usePools)})
			must(t, os.Symlink(folder, s.Path("regress")))
			must(t, os.Symlink(filepath.Join(folder, name+".pool"), s.Path("ippool.conf")))
			s.Start()
			story(t, s)
		})
	}
}

func everyWhoisRangeIsKept(t *testing.T, s *rig.Server) {
	file, err := ippool.Parse(s.Path("ippool.conf"), os.ReadFile)
	must(t, err)
	whois := file.Tables[0].Lists[1]
	wantEqual(t, "ranges", whois.Entries, 218)
	wantEqual(t, "prefixes", len(whois.Prefixes)+whois.Hosts.Len(), 234)

	ours := ipSet(t, s.List("microsoft?data=cidr4"))
	wantEqual(t, "merged prefixes", len(ours.Prefixes()), 219)
	wantEqual(t, "addresses", setbuilder.Minimise(ours.Prefixes()...).Size().Int64(), 1_006_176)
	wantList(t, s, "microsoft?data=cidr6", "2001:4898::/32")
	theirs := strings.Fields(sharedText(t, "samples/ippool/p6.expected.txt"))
	wantEqual(t, "IPFilter's entries", len(theirs), 202)
	wantNone(t, "of IPFilter's, missing", without(t, ipSet(t, theirs), ours))
}
