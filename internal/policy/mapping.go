package policy

import (
	"slices"

	"github.com/portalset/portalset/internal/corefile"
)

// addMapping needs the matcher and the rules.
func (b builder) addMapping() error {
	if !b.Config.Steering.Pool.InUse() {
		return nil
	}
	for i, rule := range b.Rules {
		if rule.List != nil {
			rule.names = b.Names(rule.List)
		} else if rule.Map {
			return b.Config.Steering.Rules[i].Map.Errorf("only the names of portals can be mapped; in place of %s, name a list, or write all", corefile.Everything)
		}
	}
	return nil
}

// HasName reports whether the rule's list has a name that a portal has matched. It is
// always false in a policy that maps nothing.
func (p *Policy) HasName(rule *Rule, portal int, name string) bool {
	return rule.names != nil && rule.List.Has(portal) && (p.Portals[portal].Bystanders || rule.names.Has(name))
}

// MapsPortal reports whether a rule with "map" has the portal of that name.
func (p *Policy) MapsPortal(name string) bool {
	portal, found := p.portalOrAwaited(name)
	return found && slices.ContainsFunc(p.Rules, func(r *Rule) bool { return r.Map && r.List.Has(portal) })
}

// RuleHasPortal reports whether the rule's list has the portal of that name, or may
// have it once the catalog has been downloaded.
func (p *Policy) RuleHasPortal(rule *Rule, name string) bool {
	portal, found := p.portalOrAwaited(name)
	return found && rule.List != nil && rule.List.Has(portal)
}

// mappingWarnings describes the mapped rules that will not be exact.
func (p *Policy) mappingWarnings() (warnings []string) {
	takesAddresses := func(i int) bool {
		portal := p.Portals[i]
		return portal.inCatalog && portal.Hosts.Len()+len(portal.Rules.Zones) > len(portal.StatedZones)
	}
	for _, rule := range p.Rules {
		if !rule.Map {
			continue
		}
		if len(rule.List.Portals) == 0 {
			warnings = append(warnings, rule.Name.Errorf("%q has no portal, and so no names to map", rule.Name.Text).Error())
		} else if at := slices.IndexFunc(rule.List.Portals, takesAddresses); at >= 0 {
			warnings = append(warnings, rule.Name.Errorf("the addresses and zones of the portal %q are still steered, with the other sites on them; to map its names alone, write: take domains", p.Portals[rule.List.Portals[at]].Name).Error())
		}
	}
	return warnings
}
