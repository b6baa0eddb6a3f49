package bench

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/test/rig"
)

// writeTenfold writes the catalog and nine copies of it, whose domains and hosts differ.
func writeTenfold(b *testing.B, from string) (dir string) {
	b.Helper()
	portals, _, err := catalog.Load(from)
	must(b, err)
	dir = b.TempDir()
	family := map[bool]string{true: "4", false: "6"}
	for _, portal := range portals {
		must(b, os.MkdirAll(filepath.Join(dir, portal.Group), 0o700))
		for n := range 10 {
			lists, keys := map[string][]string{}, map[string]map[netip.Prefix][]netip.Prefix{"cidr4": {}, "cidr6": {}}
			for _, rule := range portal.Domains {
				if n > 0 {
					rule.Name += fmt.Sprint(".copy", n)
				}
				lists["domains"] = append(lists["domains"], rule.Name)
			}
			for addr := range portal.Hosts.All() {
				raw := addr.AsSlice()
				raw[len(raw)-2] ^= byte(n)
				moved, _ := netip.AddrFromSlice(raw)
				lists["ip"+family[addr.Is4()]] = append(lists["ip"+family[addr.Is4()]], moved.String())
			}
			for _, zone := range portal.Zones {
				lists["cidr"+family[zone.Addr().Is4()]] = append(lists["cidr"+family[zone.Addr().Is4()]], zone.String())
			}
			for _, key := range portal.Replace {
				keys["cidr"+family[key.Zone.Addr().Is4()]][key.Zone] = append([]netip.Prefix{}, key.Values...)
			}
			fields := map[string]any{"replace": keys}
			for name, list := range lists {
				fields[name] = list
			}
			text, err := json.MarshalIndent(fields, "", "    ")
			must(b, err)
			writeFile(b, filepath.Join(dir, portal.Group, fmt.Sprintf("%s-%d.json", portal.Name, n)), string(text))
		}
	}
	return dir
}

func BenchmarkTenfold(b *testing.B) {
	once := newWorkload(b)
	tenfold := once
	tenfold.catalog = writeTenfold(b, once.catalog)
	var memory [2]sample
	starting := func(i int, w workload) func() float64 {
		return func() float64 {
			s, began := rig.New(b, w.withPortalset()), time.Now()
			s.Start()
			defer s.Stop()
			s.Ask(w.matching[0], dns.TypeA)
			took := time.Since(began).Seconds()
			memory[i] = append(memory[i], mebibytes(b, s.Process, "VmHWM"))
			return took
		}
	}
	times := interleave(roundsOr(6), starting(0, once), starting(1, tenfold))
	report(b, "ten times the catalog: start", "%.1f times", times[1].over(times[0]))
	report(b, "  peak memory at the start", "%.1f times", memory[1].over(memory[0]))

	queries := newLoad(b, slices.Concat(once.matching, once.other))
	asking := func(w workload) func() float64 {
		s := rig.Start(b, w.withPortalset())
		queries.once(s.DNSAddr)
		return func() float64 { return queries.sustain(s.DNSAddr, queryRound) }
	}
	rates := interleave(roundsOr(30), asking(once), asking(tenfold))
	report(b, "  cached queries: ratio", "%.2f", rates[1].over(rates[0]))
}
