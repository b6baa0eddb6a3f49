package policy

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/replace"
)

const (
	defaultGroup   = "custom"
	defaultTimeout = 86400
)

func (b builder) addPortals() error {
	b.addAwaited()
	extensible := map[string]*Portal{}
	for _, file := range b.inputs.Catalog {
		if err := b.claim(file.Name, "the portal in "+file.Path); err != nil {
			return fmt.Errorf("%s: %w", file.Path, err)
		}
		portal := &Portal{
			Name: file.Name, Group: file.Group, Domains: file.Domains, Hosts: file.Hosts,
			Rules:     replace.Rules{Zones: file.Zones, Keys: file.Replace},
			inCatalog: true, DNS: file.DNS, Timeout: file.Timeout, External: file.External,
		}
		if !file.Downloaded {
			portal.File = file.Path
		}
		if b.Config.External {
			b.addSources(portal, file.External.URLs())
		}
		b.Portals, extensible[file.Name] = append(b.Portals, portal), portal
	}
	for _, block := range b.Config.Portals {
		portal, inCatalog := extensible[block.Name.Text]
		if inCatalog {
			// One portal block may extend a portal of the catalog. A second block is a
			// clash.
			delete(extensible, portal.Name)
			delete(b.definedAs, portal.Name)
		} else {
			var err error
			if portal, err = newPortal(block); err != nil {
				return err
			}
			b.awaitCatalog(portal, block)
			b.Portals = append(b.Portals, portal)
		}
		if err := b.claimWord(block.Name); err != nil {
			return err
		}
		block.Zones = cidr.WithoutMapped(slices.Clone(block.Zones))
		portal.extend(block)
		portal.StatedZones = slices.Concat(block.Zones, b.addSources(portal, corefile.Keys(block.From)))
	}
	if place := b.Config.Bystanders; place != nil {
		if err := b.claimWord(corefile.Word{Text: Bystanders, Place: *place}); err != nil {
			return err
		}
		b.Portals = append(b.Portals, &Portal{Name: Bystanders, Group: Bystanders, Bystanders: true})
	}
	nonPublic := b.NonPublic.Prefixes()
	for _, portal := range b.Portals {
		portal.Hosts = portal.Hosts.Without(nonPublic)
	}
	b.indexPortals()
	return nil
}

func newPortal(block corefile.Portal) (*Portal, error) {
	portal := &Portal{Name: block.Name.Text, Group: defaultGroup, Timeout: defaultTimeout}
	if len(block.Domains)+len(block.From) == 0 && strings.Contains(portal.Name, ".") {
		rule, err := domain.Parse(portal.Name)
		if err != nil {
			return nil, block.Name.Errorf("it has no domains, and its name %w", err)
		}
		portal.Domains = []domain.Rule{rule}
	}
	return portal, nil
}

// extend adds what a portal block says. It copies the slices that it adds to, because
// the catalog shares them.
func (p *Portal) extend(block corefile.Portal) {
	p.Group = cmp.Or(block.Group, p.Group)
	p.Domains = sortedUnion(p.Domains, block.Domains)
	p.Except = sortedUnion(p.Except, block.Except)
	p.Rules.Zones = slices.Concat(p.Rules.Zones, block.Zones)
	p.Rules.Keys = slices.Concat(p.Rules.Keys, block.Keys)
	p.NoAAAA = block.NoAAAA
	p.Keep = block.Keep
}

// addSources adds the lists at these paths or URLs to p, and returns their zones.
func (b builder) addSources(p *Portal, locations []string) []netip.Prefix {
	lists, pending := b.sources(locations...)
	p.Pending, p.Incomplete = p.Pending || pending, p.Incomplete || len(lists) < len(locations)
	if len(lists) == 0 {
		return nil
	}
	for _, list := range lists {
		p.Domains, p.Except = sortedUnion(p.Domains, list.Domains), sortedUnion(p.Except, list.Except)
	}
	hosts, zones := listfile.Addresses(lists...)
	p.Hosts, p.Rules.Zones = hostset.Union(p.Hosts, hosts), slices.Concat(p.Rules.Zones, zones.Prefixes())
	return zones.Prefixes()
}

func sortedUnion(lists ...[]domain.Rule) []domain.Rule {
	rules := slices.Concat(lists...)
	slices.SortFunc(rules, domain.Rule.Compare)
	return slices.Compact(rules)
}

func (b builder) indexPortals() {
	// iplist compares file names, which puts "a.b" ahead of "a".
	slices.SortFunc(b.Portals, func(x, y *Portal) int {
		return cmp.Or(cmp.Compare(x.Group, y.Group), cmp.Compare(x.Name+".json", y.Name+".json"))
	})
	b.portalIndex = make(map[string]int, len(b.Portals))
	for i, portal := range b.Portals {
		b.portalIndex[portal.Name] = i
	}
}
