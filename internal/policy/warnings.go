package policy

import (
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
)

// warnings describes the statements of the Corefile that can have no effect.
func (p *Policy) warnings() (warnings []string) {
	for _, catalog := range p.Config.Catalogs {
		if corefile.IsURL(catalog.Text) && p.AwaitsCatalog() {
			warnings = append(warnings, catalog.Errorf("it has not been downloaded, so its portals are missing and the names of portals and groups are not checked").Error())
		}
	}
	for _, block := range p.Config.Portals {
		portal := p.Portals[p.portalIndex[block.Name.Text]]
		isOwn := !portal.inCatalog && !p.AwaitsCatalog()
		if isOwn && len(portal.Domains)+len(block.From)+len(block.Zones)+len(block.Keys) == 0 {
			warnings = append(warnings, block.Name.Errorf("%q is in no catalog and has no domains, so it stays empty", portal.Name).Error())
		}
		if isOwn && block.Take != 0 {
			warnings = append(warnings, block.Name.Errorf("%q is in no catalog, so take has no effect", portal.Name).Error())
		}
		if rule, err := domain.Parse(portal.Name); err == nil && isOwn && portal.lacksOwnName(rule.Name) {
			warnings = append(warnings, block.Name.Errorf("%q has other domains, so its name is not one; to route it too, add: domains %s", portal.Name, rule.Name).Error())
		}
		for _, zone := range block.Zones {
			if space, found := p.NonPublic.Lookup(zone.Addr()); found && cidr.Covers(space, zone) {
				warnings = append(warnings, block.Name.Errorf("the zone %s is not public, so it is served only with allow_private", zone).Error())
			}
		}
	}
	for _, block := range p.Config.Sets {
		i, _ := p.SetIndex(block.Name.Text)
		for _, list := range p.Sets[i].sources {
			if len(list.Domains) > 0 {
				warnings = append(warnings, block.Name.Errorf("a set holds only addresses, so %d names are left out; a portal takes both", len(list.Domains)).Error())
			}
		}
	}
	if p.AwaitsCatalog() { // all unknown names are then one portal, so rules would seem to hide each other
		return warnings
	}
	return slices.Concat(warnings, p.resolveWarnings(), p.steeringWarnings(), p.mappingWarnings())
}

// lacksOwnName reports whether a portal is named like a domain, and has domains, but
// none that is that name or lies over it.
func (p *Portal) lacksOwnName(name string) bool {
	_, hasFull := slices.BinarySearchFunc(p.Domains, domain.Rule{Name: name, Full: true}, domain.Rule.Compare)
	return strings.Contains(name, ".") && len(p.Domains) > 0 && !p.Incomplete && !hasFull && !p.HasDomainOver(name)
}
