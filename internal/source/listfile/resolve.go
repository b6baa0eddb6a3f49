package listfile

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/setbuilder"
)

// Addresses returns the addresses of all the lists together. The longest entry that
// matches an address decides, and on a tie the negated entry wins.
func Addresses(lists ...*Content) (hosts hostset.Set, zones setbuilder.Set) {
	var hostSets []hostset.Set
	var prefixes, negated []netip.Prefix
	for _, list := range lists {
		hostSets = append(hostSets, list.Hosts)
		prefixes, negated = append(prefixes, list.Prefixes...), append(negated, list.Negated...)
	}
	hosts, prefixes = hostset.Union(hostSets...).Without([]netip.Prefix{cidr.Mapped}), cidr.WithoutMapped(prefixes)
	if len(negated) == 0 {
		return hosts, setbuilder.Minimise(prefixes...)
	}
	zones = longestMatch(prefixes, negated)
	negatedHosts := slices.DeleteFunc(negated, func(p netip.Prefix) bool { return !p.IsSingleIP() })
	return hosts.Without(setbuilder.Minimise(negatedHosts...).Prefixes()), zones
}

// longestMatch applies the wide entries first, so that the narrow ones override them.
func longestMatch(prefixes, negated []netip.Prefix) setbuilder.Set {
	byLength := func(a, b netip.Prefix) int { return cmp.Compare(a.Bits(), b.Bits()) }
	slices.SortFunc(prefixes, byLength)
	slices.SortFunc(negated, byLength)
	var result setbuilder.Builder
	for _, p := range prefixes {
		for ; len(negated) > 0 && negated[0].Bits() < p.Bits(); negated = negated[1:] {
			result.Remove(negated[0])
		}
		result.Add(p)
	}
	for _, p := range negated {
		result.Remove(p)
	}
	return result.Set()
}
