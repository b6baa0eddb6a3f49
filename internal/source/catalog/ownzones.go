package catalog

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// Own zones depend on the addresses of every other portal, which may not be kept. So a
// catalog that has them is read twice. The first reading finds the candidates. In the
// second, each portal notes the candidates in which it has an address.

var widestOwnZone = corefile.Widest{IPv4: 16, IPv6: 32}

// claim is what a portal that takes its own zones may get.
type claim struct {
	candidates []netip.Prefix // its zones that are narrow enough, sorted; they may nest
	keys       []replace.Key  // those that touch a candidate
}

func newClaim(zones []netip.Prefix, keys []replace.Key) *claim {
	zones = slices.DeleteFunc(zones, func(zone netip.Prefix) bool { return zone.Bits() < widestOwnZone.For(zone.Addr()) })
	zones = slices.Clone(collect.DistinctPrefixes(zones))
	return &claim{zones, keysWithin(setbuilder.Minimise(zones...), keys)}
}

// keysWithin returns the keys that cut into zones, with their values inside zones.
func keysWithin(zones setbuilder.Set, keys []replace.Key) (within []replace.Key) {
	for _, key := range keys {
		if zones.Overlapping(key.Zone).Len() == 0 {
			continue
		}
		kept := replace.Key{Zone: key.Zone}
		for _, value := range key.Values {
			if covers(zones, value) {
				kept.Values = append(kept.Values, value)
			}
		}
		within = append(within, kept)
	}
	return within
}

func covers(zones setbuilder.Set, p netip.Prefix) bool {
	zone, found := zones.Lookup(p.Addr())
	return found && cidr.Covers(zone, p)
}

// Candidates returns the zones that some portal may get as its own.
func Candidates(portals []Portal) (zones []netip.Prefix) {
	for _, portal := range portals {
		if portal.claim != nil {
			zones = append(zones, portal.claim.candidates...)
		}
	}
	return slices.Clone(collect.DistinctPrefixes(zones))
}

// Occupy takes over what a later reading of the portal's file has noted of the
// candidates.
func (p *Portal) Occupy(again Portal) { p.occupied = again.occupied }

// SettleOwnZones gives their own zones to the portals that take them. The portals must
// have been read with the catalog's [Candidates].
func SettleOwnZones(portals []Portal) {
	occupants := occupantsOf(portals)
	for i := range portals {
		portal := &portals[i]
		if portal.claim == nil {
			continue
		}
		own := setbuilder.Minimise(slices.DeleteFunc(slices.Clone(portal.claim.candidates), func(zone netip.Prefix) bool {
			return occupants.outside(portal.Group, zone) != nil
		})...)
		portal.Zones, portal.Replace = own.Prefixes(), keysWithin(own, portal.claim.keys)
	}
}

// occupants holds, for each candidate, up to two portals of different groups that have
// an address in it.
type occupants map[netip.Prefix][]*Portal

func occupantsOf(portals []Portal) occupants {
	all := occupants{}
	for i := range portals {
		for _, zone := range portals[i].occupied {
			if known := all[zone]; len(known) == 0 || len(known) == 1 && known[0].Group != portals[i].Group {
				all[zone] = append(known, &portals[i])
			}
		}
	}
	return all
}

// outside returns a portal of another group that has an address in zone, or nil.
func (o occupants) outside(group string, zone netip.Prefix) *Portal {
	for _, portal := range o[zone] {
		if portal.Group != group {
			return portal
		}
	}
	return nil
}

// LostOwnZones says why each own zone that a portal had before is gone after.
func LostOwnZones(before, after []Portal) (causes []string) {
	had := map[string][]netip.Prefix{}
	for _, portal := range before {
		if portal.claim != nil {
			had[portal.Name] = portal.Zones
		}
	}
	occupants := occupantsOf(after)
	for _, portal := range after {
		if portal.claim == nil {
			continue
		}
		own := setbuilder.Minimise(portal.Zones...)
		for _, zone := range had[portal.Name] {
			if covers(own, zone) {
				continue
			}
			cause := "its file no longer has it"
			if other := occupants.outside(portal.Group, zone); other != nil {
				cause = fmt.Sprintf("%q, of the group %q, has an address in it", other.Name, other.Group)
			}
			causes = append(causes, fmt.Sprintf("the portal %q loses its own zone %s: %s", portal.Name, zone, cause))
		}
	}
	return causes
}
