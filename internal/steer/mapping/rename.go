package mapping

import (
	"maps"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
)

// renamedPortals returns the new name of each portal that has gone, if a portal that has
// come has its first domain.
func renamedPortals(before, after *policy.Policy) map[string]string {
	lacking := func(p, other *policy.Policy) []*policy.Portal {
		return slices.DeleteFunc(slices.Clone(p.Portals), func(portal *policy.Portal) bool {
			_, found := other.PortalIndex(portal.Name)
			return found || len(portal.Domains) == 0
		})
	}
	renamed, come := map[string]string{}, lacking(after, before)
	for _, gone := range lacking(before, after) {
		if at := slices.IndexFunc(come, func(p *policy.Portal) bool { return slices.Contains(p.Domains, gone.Domains[0]) }); at >= 0 {
			renamed[gone.Name] = come[at].Name
		}
	}
	return renamed
}

// renameLocked hands the mappings and fallbacks of portals over to their new names. An
// old name finds them until the next call, for the queries that are under way.
func (t *Table) renameLocked(renamed map[string]string) {
	maps.DeleteFunc(t.ownerIndex, func(owner string, index uint32) bool { return t.owners[index] != owner })
	if len(renamed) == 0 {
		return
	}
	for i, owner := range t.owners {
		names := strings.Split(owner, engine.OwnerSeparator)
		if names[0] == "" { // the rest are lists
			continue
		}
		for at, name := range names {
			if next, found := renamed[name]; found {
				names[at], t.mustRewrite = next, true
			}
		}
		t.owners[i] = strings.Join(names, engine.OwnerSeparator)
		if _, known := t.ownerIndex[t.owners[i]]; !known {
			t.ownerIndex[t.owners[i]] = uint32(i)
		}
	}
}
