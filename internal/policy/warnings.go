package policy

import (
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
)

// warnings describes the statements of the Corefile that can have no effect.
func (p *Policy) warnings() (warnings []string) {
	for _, block := range p.Config.Portals {
		portal := p.Portals[p.portalIndex[block.Name.Text]]
		if portal.File == "" && len(portal.Domains)+len(block.From)+len(block.Zones)+len(block.Keys) == 0 {
			warnings = append(warnings, block.Name.Errorf("%q is in no catalog and has no domains, so it stays empty", portal.Name).Error())
		}
		if portal.File == "" && block.Take != 0 {
			warnings = append(warnings, block.Name.Errorf("%q is in no catalog, so take has no effect", portal.Name).Error())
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
	return slices.Concat(warnings, p.resolveWarnings(), p.steeringWarnings())
}
