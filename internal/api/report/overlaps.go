package report

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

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

type portalZone struct {
	zone   netip.Prefix
	portal *policy.Portal
}

func countZones(portals []*policy.Portal) (zones int) {
	for _, portal := range portals {
		zones += len(portal.Rules.Zones)
	}
	return zones
}

// OverlapsCost estimates the memory of [FindOverlaps] and its JSON, should every
// zone be shared with one other portal.
func OverlapsCost(portals []*policy.Portal) int64 { return 400 * int64(countZones(portals)) }

// FindOverlaps compares the portals' zones as they are written, before the "replace"
// option is applied.
func FindOverlaps(portals []*policy.Portal) Overlaps {
	zones := make([]portalZone, 0, countZones(portals))
	for _, portal := range portals {
		for zone := range setbuilder.Minimise(portal.Rules.Zones...).All() {
			zones = append(zones, portalZone{zone, portal})
		}
	}
	slices.SortFunc(zones, func(a, b portalZone) int {
		return cmp.Or(a.zone.Addr().Compare(b.zone.Addr()), a.zone.Bits()-b.zone.Bits())
	})
	found := Overlaps{Overlaps: []Overlap{}}
	for i, first := range zones {
		if i > 0 && zones[i-1].zone == first.zone {
			continue
		}
		end := i + 1
		for end < len(zones) && cidr.Covers(first.zone, zones[end].zone) {
			end++
		}
		// One portal's zones are disjoint, so a second zone here belongs to another
		// portal.
		if end > i+1 {
			found.Overlaps = append(found.Overlaps, newOverlap(first.zone, zones[i:end]))
		}
	}
	return found
}

// Matching keeps the zones that overlap q, if that is an address or a prefix. For
// other text, it keeps those that have it in their prefix or in a portal's name.
func (o Overlaps) Matching(q string) Overlaps {
	text := strings.ToLower(strings.TrimSpace(q))
	prefix, notPrefix := cidr.Parse(text)
	hasText := func(name string) bool { return strings.Contains(strings.ToLower(name), text) }
	return Overlaps{slices.DeleteFunc(slices.Clone(o.Overlaps), func(shared Overlap) bool {
		if notPrefix == nil {
			return !shared.Zone.Overlaps(prefix)
		}
		return !hasText(shared.Zone.String()) && !slices.ContainsFunc(shared.Portals, hasText)
	})}
}

func newOverlap(zone netip.Prefix, inside []portalZone) Overlap {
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
