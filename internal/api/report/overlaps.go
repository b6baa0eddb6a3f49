package report

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// Overlaps is the answer of /api/v1/overlaps.
type Overlaps struct {
	Overlaps []Overlap `json:"overlaps"` // by address, the wider zone first
}

// Overlap is a portal's zone that equals or holds a zone of another portal.
// The names are sorted.
type Overlap struct {
	Zone     netip.Prefix `json:"zone"`
	Portals  []string     `json:"portals"`  // all that have the zone, or one inside it
	Nested   []string     `json:"nested"`   // those of Portals that have only zones inside it
	Replaced []string     `json:"replaced"` // those of Portals that have the zone as a key
}

type claim struct {
	zone   netip.Prefix
	portal *policy.Portal
}

// FindOverlaps compares the portals' zones as they are stated, before replace.
func FindOverlaps(portals []*policy.Portal) Overlaps {
	var claims []claim
	for _, portal := range portals {
		for zone := range setbuilder.Minimise(portal.Rules.Zones...).All() {
			claims = append(claims, claim{zone, portal})
		}
	}
	slices.SortFunc(claims, func(a, b claim) int {
		return cmp.Or(a.zone.Addr().Compare(b.zone.Addr()), a.zone.Bits()-b.zone.Bits())
	})
	report := Overlaps{Overlaps: []Overlap{}}
	for i, first := range claims {
		if i > 0 && claims[i-1].zone == first.zone {
			continue
		}
		end := i + 1
		for end < len(claims) && cidr.Covers(first.zone, claims[end].zone) {
			end++
		}
		// One portal's zones are disjoint, so a second claim is another portal's.
		if end > i+1 {
			report.Overlaps = append(report.Overlaps, describe(first.zone, claims[i:end]))
		}
	}
	return report
}

func describe(zone netip.Prefix, inside []claim) Overlap {
	o := Overlap{Zone: zone, Nested: []string{}, Replaced: []string{}}
	seen := map[*policy.Portal]bool{}
	for _, c := range inside {
		if seen[c.portal] {
			continue
		}
		seen[c.portal], o.Portals = true, append(o.Portals, c.portal.Name)
		if c.zone != zone {
			o.Nested = append(o.Nested, c.portal.Name)
		} else if slices.ContainsFunc(c.portal.Rules.Keys, func(k replace.Key) bool { return k.Zone == zone }) {
			o.Replaced = append(o.Replaced, c.portal.Name)
		}
	}
	slices.Sort(o.Portals)
	slices.Sort(o.Nested)
	slices.Sort(o.Replaced)
	return o
}

// Whole returns the portals that still route all of the zone.
func (o Overlap) Whole() []string {
	return slices.DeleteFunc(slices.Clone(o.Portals), func(name string) bool {
		return slices.Contains(o.Nested, name) || slices.Contains(o.Replaced, name)
	})
}
