package catalog

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/setbuilder"
)

// Choice says what to keep of a catalog's files. The zero value keeps everything. A
// file is checked as a whole, whatever is kept of it.
type Choice struct {
	Take func(portal string) corefile.Take
	// Candidates are the zones for which a portal notes whether it has an address in
	// them. See [Candidates].
	Candidates []netip.Prefix
}

func (c Choice) takeOf(portal string) corefile.Take {
	if c.Take == nil {
		return corefile.TakeAll
	}
	return c.Take(portal)
}

// keep moves what is taken from the scratch memory into the portal.
func (r *reader) keep() {
	portal, external := &r.portal, &r.portal.External
	hosts := r.entries.Hosts.Set()
	portal.occupied = occupiedBy(hosts, r.Candidates)
	if r.take.Has(corefile.TakeDomains) {
		portal.Domains = append(portal.Domains, collect.DistinctRules(r.entries.Domains)...)
	} else {
		external.Domains = nil
	}
	if r.take.Has(corefile.TakeAddresses) {
		portal.Hosts = hosts
	} else {
		external.IP4, external.IP6 = nil, nil
	}
	if r.take.Has(corefile.TakeZones) {
		portal.Zones = setbuilder.Minimise(r.entries.Prefixes...).Prefixes()
		return
	}
	if r.take.Has(corefile.TakeOwnZones) {
		portal.claim = newClaim(r.entries.Prefixes, portal.Replace)
	}
	portal.Replace, external.CIDR4, external.CIDR6 = nil, nil, nil
}

func occupiedBy(hosts hostset.Set, zones []netip.Prefix) (occupied []netip.Prefix) {
	for _, zone := range zones {
		if hosts.CountWithin(zone) > 0 {
			occupied = append(occupied, zone)
		}
	}
	return slices.Clip(occupied)
}
