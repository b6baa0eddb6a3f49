package source

import (
	"net/netip"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/source/ippool"
	"github.com/portalset/portalset/internal/source/listfile"
)

// Contents holds the last good copy of each file and URL that a Corefile names.
type Contents struct {
	Catalog []catalog.Portal
	// AwaitsCatalog is true while the URL of a catalog has no copy, and CatalogPending
	// until the first try to download it has ended.
	AwaitsCatalog, CatalogPending bool
	// Lists is keyed by [corefile.Source.Key]. A URL that has no good copy is absent.
	Lists map[string]*listfile.Content
	// Pending holds the keys of the URLs whose first download has not ended yet.
	Pending   map[string]bool
	Pools     []*ippool.File
	Announced Announced // nil without the "grow" option

	poolPaths []string // of each of Pools
}

// Announced finds the prefix in which an address is announced to the Internet.
type Announced interface {
	Lookup(netip.Addr) (netip.Prefix, bool)
}

// Outcome tells a library what became of the [Contents] that it handed over. A
// file can be valid by itself and still conflict with the Corefile or with
// another file. The library reports such a conflict as a fault of that source.
type Outcome struct {
	CatalogConflict error          // why the catalogs' change was not taken
	PoolConflicts   []error        // likewise for each of Contents.Pools; empty if unknown
	PoolsInUse      []*ippool.File // the copies whose URLs must still be downloaded
}

// Contents returns the last good copy of each source. Once [Library.Run] has
// started, only the library itself may call it.
func (l *Library) Contents() Contents {
	all := Contents{Lists: map[string]*listfile.Content{}, Pending: map[string]bool{}}
	for _, c := range l.catalogs {
		all.Catalog = append(all.Catalog, c.portals...)
	}
	for _, named := range l.cfg.Catalogs {
		switch r := l.remotes[named.Text]; {
		case !corefile.IsURL(named.Text):
		case r != nil && r.copy != nil && r.copy.portals != nil:
			all.Catalog = append(all.Catalog, r.copy.portals...)
		default:
			all.AwaitsCatalog, all.CatalogPending = true, all.CatalogPending || r != nil && !r.tried
		}
	}
	for _, f := range l.files {
		f.addTo(&all)
	}
	if l.registry != nil {
		all.Announced = l.registry
	}
	for _, r := range l.remotes {
		r.copy.addTo(&all)
		for _, from := range r.wanted.lists {
			if all.Lists[from.Key()] == nil && !r.tried {
				all.Pending[from.Key()] = true
			}
		}
	}
	return all
}
