package policy

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/setbuilder"
)

// editPortals makes the new portals first, so that the order of the edits cannot
// leave a domain without its portal.
func (b builder) editPortals(unedited *Policy) {
	made := map[string]bool{}
	b.eachEdit(func(e edit.Edit) error {
		if err := unedited.checkNewPortal(e.Target); err != nil {
			return err
		}
		made[e.Target] = !e.Remove
		return nil
	}, edit.Portal)
	for name, exists := range made {
		if exists {
			b.Portals = append(b.Portals, portalByEdit(name))
		}
	}
	b.indexPortals()
	b.eachEdit(b.editPortal, edit.Domain, edit.Zone, edit.Pause)
}

func (p *Policy) checkNewPortal(name string) error {
	if _, found := p.portalIndex[name]; found {
		return fmt.Errorf("the portal %q comes from the Corefile or a catalog, so an edit can pause it, but cannot make or remove it", name)
	}
	// A portal would take the place of a group in the rules that name it.
	isGroup := slices.ContainsFunc(p.Portals, func(portal *Portal) bool { return portal.Group == name })
	if _, taken := p.Defined(name); taken || isGroup || slices.Contains([]string{defaultGroup, Bystanders, Awaited}, name) {
		return fmt.Errorf("the name %q is already taken by a list, a set or a group", name)
	}
	return edit.CheckPortalName(name)
}

func portalByEdit(name string) *Portal {
	portal := &Portal{Name: name, Group: defaultGroup, Timeout: defaultTimeout, MadeByEdit: true}
	if rule, found := edit.OwnDomain(name); found {
		portal.Domains = []domain.Rule{rule}
	}
	return portal
}

func (p *Policy) editablePortal(e edit.Edit) (index int, _ error) {
	i, found := p.portalIndex[e.Target]
	switch {
	case !found || p.Portals[i] == p.awaited:
		return 0, MissingError{"portal", e.Target}
	case p.Portals[i].Bystanders && e.Kind != edit.Pause:
		return 0, fmt.Errorf("the portal %s takes the names of no other portal, and has no domains or zones", Bystanders)
	}
	return i, nil
}

// editPortal replaces a portal with a changed copy. The copy shares its slices with
// other policies, so none of them is changed in place.
func (b builder) editPortal(e edit.Edit) error {
	i, err := b.editablePortal(e)
	if err != nil {
		return err
	}
	portal := *b.Portals[i]
	rule, zone := parsedValue(e)
	switch {
	case e.Kind == edit.Pause:
		portal.Paused, portal.PausedUntil = !e.Remove, e.Until
	case e.Kind == edit.Domain && e.Remove:
		portal.removeDomain(rule)
	case e.Kind == edit.Domain:
		portal.addDomain(rule)
	case e.Remove:
		portal.removeZone(zone)
	case cidr.Covers(cidr.Mapped, zone) || holdsWhole(b.NonPublic, zone):
		return fmt.Errorf("the zone %s is not public, so it would be served only with allow_private", zone)
	default:
		portal.Rules.Zones, portal.StatedZones = append(slices.Clip(portal.Rules.Zones), zone), append(slices.Clip(portal.StatedZones), zone)
	}
	b.Portals[i] = &portal
	return nil
}

// parsedValue returns the value of a valid edit, as its kind has it.
func parsedValue(e edit.Edit) (rule domain.Rule, prefix netip.Prefix) {
	if e.Kind == edit.Domain {
		rule, _ = domain.Parse(e.Value)
	} else {
		prefix, _ = cidr.Parse(e.Value)
	}
	return rule, prefix
}

func holdsWhole(set setbuilder.Set, p netip.Prefix) bool {
	holder, found := set.Lookup(p.Addr())
	return found && cidr.Covers(holder, p)
}

func (p *Portal) satisfies(e edit.Edit) bool {
	rule, zone := parsedValue(e)
	switch {
	case e.Kind == edit.Pause:
		return p.Paused != e.Remove
	case e.Kind == edit.Domain && e.Remove:
		return !p.covers(rule)
	case e.Kind == edit.Domain:
		isStated := hasRule(p.Domains, rule) || hasRule(p.Domains, domain.Rule{Name: rule.Name})
		return isStated && !hasRule(p.Except, domain.Rule{Name: rule.Name}) && !hasRule(p.Except, domain.Rule{Name: rule.Name, Full: true})
	case e.Remove:
		changed := *p
		changed.removeZone(zone)
		return changed.SameAddresses(p)
	}
	return slices.Contains(p.Rules.Zones, zone)
}

func hasRule(sorted []domain.Rule, rule domain.Rule) bool {
	_, found := slices.BinarySearchFunc(sorted, rule, domain.Rule.Compare)
	return found
}

// covers reports whether the portal has the rule's name or, unless the rule is for
// that name alone, the names below it.
func (p *Portal) covers(rule domain.Rule) (found bool) {
	// Only the rules at or over the name have a say, and they are few.
	elsewhere := func(r domain.Rule) bool { return !domain.IsUnder(rule.Name, r.Name) }
	over := domain.Patterns{Domains: slices.DeleteFunc(slices.Clone(p.Domains), elsewhere), Except: slices.DeleteFunc(slices.Clone(p.Except), elsewhere)}
	matcher, note := domain.NewMatcher([]domain.Patterns{over}), func(domain.Match) { found = true }
	matcher.Each(rule.Name, note)
	if !rule.Full {
		matcher.Each("*."+rule.Name, note)
	}
	return found
}

// withoutRule leaves out the rule, and any narrower one of the same name.
func withoutRule(rules []domain.Rule, rule domain.Rule) []domain.Rule {
	return slices.DeleteFunc(slices.Clone(rules), func(r domain.Rule) bool { return r.Name == rule.Name && (r.Full || !rule.Full) })
}

func withRule(sorted []domain.Rule, rule domain.Rule) []domain.Rule {
	at, found := slices.BinarySearchFunc(sorted, rule, domain.Rule.Compare)
	if found {
		return sorted
	}
	return slices.Insert(slices.Clip(sorted), at, rule)
}

func (p *Portal) addDomain(rule domain.Rule) {
	p.Domains, p.Except = withRule(p.Domains, rule), withoutRule(p.Except, rule)
}

// removeDomain makes an exception for a name that a wider domain still covers.
func (p *Portal) removeDomain(rule domain.Rule) {
	if p.Domains = withoutRule(p.Domains, rule); p.covers(rule) {
		p.Except = withRule(p.Except, rule)
	}
}

// removeZone cuts the prefix out of the zones, and of the values that replace zones.
func (p *Portal) removeZone(zone netip.Prefix) {
	cut := func(prefixes []netip.Prefix) (left []netip.Prefix) {
		for _, prefix := range prefixes {
			if prefix.Overlaps(zone) {
				left = append(left, setbuilder.Minimise(prefix).Subtract(setbuilder.Minimise(zone)).Prefixes()...)
			} else {
				left = append(left, prefix)
			}
		}
		return left
	}
	p.Rules.Zones, p.StatedZones, p.Rules.Keys = cut(p.Rules.Zones), cut(p.StatedZones), slices.Clone(p.Rules.Keys)
	for i := range p.Rules.Keys {
		p.Rules.Keys[i].Values = cut(p.Rules.Keys[i].Values)
	}
}
