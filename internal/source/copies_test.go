package source

import (
	"net/netip"
	"testing"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source/grow"
)

// The files in testdata are as the first release wrote them. Never write them again.
func TestFormat1OfAStoredCopyOpens(t *testing.T) {
	const url = "https://lists.example/data/main"
	d := copies{"testdata"}.load(wanted{location: url, lists: []corefile.Source{sourceAt(url)}})
	if d == nil || len(d.lists[url].Domains) != 2 || d.documents[mainDocument].ETag != `"1"` || len(d.documents) != 2 {
		t.Fatalf("got %+v", d)
	}
}

func TestAStoredRDAPCacheOpens(t *testing.T) {
	registry := grow.OpenRegistry(corefile.Grow{RDAP: "https://rdap.example", Widest: corefile.Widest{IPv4: 16}}, "testdata", nil)
	if got, _ := registry.Lookup(netip.MustParseAddr("198.51.7.7")); got.String() != "198.51.0.0/16" {
		t.Errorf("got %v", got)
	}
}
