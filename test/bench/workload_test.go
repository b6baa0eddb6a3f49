package bench

import (
	"fmt"
	"slices"
	"testing"

	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// namesOfAKind is small enough that both kinds fit the default cache together.
const namesOfAKind = 2000

// workload is a catalog, names to ask for, and an upstream that knows them.
type workload struct {
	catalog         string
	matching, other []string // names that a portal covers, and that none does
	upstream        string
}

func corpus(b *testing.B) string {
	b.Helper()
	if *catalogDir != "" {
		return *catalogDir
	}
	return testenv.Shared(b, "iplist/corpus")
}

func newWorkload(b *testing.B) workload {
	b.Helper()
	w := workload{catalog: corpus(b)}
	domains := domainsOf(b, w.catalog)
	count := min(namesOfAKind, len(domains))
	for i := range count {
		w.matching = append(w.matching, domains[i*len(domains)/count])
		w.other = append(w.other, fmt.Sprintf("static.cdn.site-%d.test", i))
	}
	w.upstream = startNSD(b, slices.Concat(w.matching, w.other))
	return w
}

func domainsOf(b *testing.B, dir string) (domains []string) {
	b.Helper()
	portals, _, err := catalog.Load(dir)
	if err != nil {
		b.Fatal(err)
	}
	for _, portal := range portals {
		for _, rule := range portal.Domains {
			domains = append(domains, rule.Name)
		}
	}
	if len(domains) == 0 {
		b.Fatalf("%s has no domain", dir)
	}
	slices.Sort(domains)
	return slices.Compact(domains)
}

// withPortalset is a caching forwarder with the catalog, and all else by default.
func (w workload) withPortalset() rig.Config {
	return rig.Config{Corefile: rig.Corefile(`catalog "`+w.catalog+`"`, "cache"), Upstream: w.upstream}
}

// plain is the same binary and Corefile, less the directive.
func (w workload) plain() rig.Config {
	return rig.Config{Corefile: rig.Block(".", "cache"), Upstream: w.upstream}
}
