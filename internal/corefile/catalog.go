package corefile

import (
	"cmp"
	"slices"
)

// Catalog is a "catalog" option. Its Text is the folder or the URL.
type Catalog struct {
	Word
	Take Take // 0 for the default
}

// Take is a choice among the kinds of entry in a catalog's file.
type Take uint8

const (
	TakeDomains Take = 1 << iota
	TakeAddresses
	TakeZones
	TakeOwnZones

	TakeAll = TakeDomains | TakeAddresses | TakeZones
)

// Has reports whether kind is among the chosen.
func (t Take) Has(kind Take) bool { return t&kind != 0 }

// TakeOf returns what a portal of the catalog takes from its file.
func (c *Config) TakeOf(catalog Catalog, portal string) Take {
	for _, block := range c.Portals {
		if block.Take != 0 && block.Name.Text == portal {
			return block.Take
		}
	}
	// A downloaded catalog is another's, so by default it cannot route whole networks.
	if IsURL(catalog.Text) {
		return cmp.Or(catalog.Take, TakeDomains)
	}
	return cmp.Or(catalog.Take, TakeAll)
}

func (p *parser) readCatalog(n Node) error {
	location, err := p.location(n.Word(0))
	if err != nil {
		return err
	}
	catalog := Catalog{Word: location}
	if slices.ContainsFunc(p.Catalogs, func(c Catalog) bool { return IsURL(c.Text) && c.Text == location.Text }) {
		return n.Errorf("this URL is already a catalog")
	}
	err = p.readOptions(n, map[string]Option{"take": takeOption(&catalog.Take)})
	p.Catalogs = append(p.Catalogs, catalog)
	return err
}

func takeOption(dst *Take) Option {
	kinds := map[string]Take{"domains": TakeDomains, "addresses": TakeAddresses, "zones": TakeZones, "own_zones": TakeOwnZones}
	return Option{Usage: "KIND...", Min: 1, Max: Many, Read: func(n Node) error {
		for _, arg := range n.Args {
			if kinds[arg] == 0 {
				return n.Errorf("%q is not a kind; use domains, addresses, zones or own_zones", arg)
			}
			*dst |= kinds[arg]
		}
		return nil
	}}
}
