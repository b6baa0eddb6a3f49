package shaping

import (
	"net/netip"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/setbuilder"
)

// removal is the address space that subtract and avoid take out of a list.
type removal struct{ subtracted, avoided, all setbuilder.Set }

func (l *List) removed() *removal {
	if l.removal != nil {
		return l.removal
	}
	var routed, known []setbuilder.Set
	for _, other := range l.subtracted {
		routed = append(routed, other.Entries(CIDR).Prefixes)
	}
	var theirs []Member
	for _, other := range l.avoided {
		theirs = append(theirs, other.Members...)
	}
	if len(theirs) > 0 {
		ours := knownOf(l.Members)
		known = append(known, asPrefixes(knownOf(theirs), func(addr netip.Addr) bool { return !ours.Contains(addr) }))
		for _, m := range theirs {
			// All of a set counts as known.
			if m.IsSet {
				known = append(known, m.Served().Subtract(asPrefixes(ours, m.Served().Contains)))
			}
		}
	}
	r := &removal{subtracted: setbuilder.Union(routed...), avoided: setbuilder.Union(known...)}
	r.all, l.removal = setbuilder.Union(r.subtracted, r.avoided), r
	return r
}

func knownOf(members []Member) hostset.Set {
	return hostset.Union(collect(members, func(m Member) hostset.Set { return m.Known() })...)
}

// asPrefixes returns the hosts that keep passes, or all if it is nil.
func asPrefixes(hosts hostset.Set, keep func(netip.Addr) bool) setbuilder.Set {
	var prefixes []netip.Prefix
	if keep == nil {
		prefixes = make([]netip.Prefix, 0, hosts.Len())
	}
	for addr := range hosts.All() {
		if keep == nil || keep(addr) {
			prefixes = append(prefixes, cidr.Host(addr))
		}
	}
	return setbuilder.Minimise(prefixes...)
}
