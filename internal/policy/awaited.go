package policy

import "github.com/portalset/portalset/internal/corefile"

// Awaited is the name of an empty portal that exists while a catalog has not been
// downloaded. It stands for all that the catalog may hold: it is in every group, and
// takes the place of every unknown name. So a list that needs the catalog is treated
// like one that lacks a "from" URL.
const Awaited = "awaited-catalog"

// AwaitsCatalog reports whether the policy has the portal [Awaited].
func (p *Policy) AwaitsCatalog() bool { return p.awaited != nil }

func (b builder) addAwaited() {
	if !b.inputs.AwaitsCatalog {
		return
	}
	b.definedAs[Awaited] = "the catalog that is being downloaded"
	b.awaited = &Portal{Name: Awaited, Group: Awaited, Pending: b.inputs.CatalogPending, Incomplete: true}
	b.Portals = append(b.Portals, b.awaited)
}

// awaitCatalog marks a portal whose block may be meant to extend one of the catalog.
func (b builder) awaitCatalog(portal *Portal, block corefile.Portal) {
	if b.AwaitsCatalog() {
		portal.Incomplete = true
		portal.Pending = b.awaited.Pending && len(block.Domains)+len(block.From) == 0
	}
}

// portalOrAwaited is [Policy.PortalIndex] for a name that the catalog may yet bring.
func (p *Policy) portalOrAwaited(name string) (int, bool) {
	if i, found := p.portalIndex[name]; found || !p.AwaitsCatalog() {
		return i, found
	}
	return p.portalIndex[Awaited], true
}
