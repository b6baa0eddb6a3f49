package shaping

import (
	"net/netip"
	"slices"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/setbuilder"
)

// role is what one portal is to one list.
type role struct {
	list                        *policy.List
	portal                      int
	member, subtracted, avoided bool
}

func roleOf(p *policy.Policy, list, portal string) (r role) {
	var listFound, portalFound bool
	r.list, listFound = p.List(list)
	if r.portal, portalFound = p.PortalIndex(portal); !listFound || !portalFound {
		return role{}
	}
	holdsIt := func(name string) bool { named, _ := p.Removable(name); return named.Has(r.portal) }
	r.member, r.subtracted, r.avoided = r.list.Has(r.portal), slices.ContainsFunc(r.list.Subtract, holdsIt), slices.ContainsFunc(r.list.Avoid, holdsIt)
	return r
}

// Concerns reports whether a portal's addresses bear on the list of that name.
func Concerns(g *engine.Generation, list, portal string) bool {
	r := roleOf(g.Policy, list, portal)
	return r.member || r.subtracted || r.avoided
}

// Offer takes in an address that a portal has learned. One that would pass the
// limit changes no entry.
func (v *Live) Offer(g *engine.Generation, offer engine.Offer, record Recorder) {
	if v.needed == nil {
		v.takeIn(g, offer, record)
		return
	}
	var ops []Op
	gather := func(op Op) { ops = append(ops, op) }
	if v.takeIn(g, offer, gather); !v.squeeze(offer.Addr, g.Policy.Withheld, gather) {
		v.undo(ops)
		return
	}
	for _, op := range ops {
		record(op)
	}
}

func (v *Live) takeIn(g *engine.Generation, offer engine.Offer, record Recorder) {
	r, addr := roleOf(g.Policy, v.Name, offer.Portal), offer.Addr
	if r.list == nil || v.Takes.For(addr) == Nothing || !g.Knows(r.portal, addr) {
		return
	}
	host := cidr.Host(addr)
	entry, routed := g.Entry(r.portal, addr)
	if r.subtracted && routed {
		v.subtracted.Add(host)
		v.cut(host, record)
	}
	if r.avoided && !slices.ContainsFunc(r.list.Portals, func(member int) bool { return g.Knows(member, addr) }) &&
		!slices.ContainsFunc(r.list.Sets, func(set int) bool { return g.Policy.Sets[set].Hosts.Contains(addr) }) {
		v.avoided.Add(host)
		v.cut(host, record)
	}
	if r.member && (routed || r.list.Tight) {
		if v.avoided.Remove(host); r.list.Tight || v.Takes.For(addr) == Hosts {
			entry = host
		}
		v.cover(entry, g.Policy.Withheld, r.list.Merge && v.Takes.For(addr) == Prefixes, record)
	}
}

// cover adds what is not removed of p.
func (v *Live) cover(p netip.Prefix, withheld setbuilder.Set, merge bool, record Recorder) {
	if v.needed == nil && v.holds(p) {
		return
	}
	// The usual case needs no arithmetic.
	if addr := p.Addr(); p.IsSingleIP() && v.needed == nil && !merge {
		_, subtracted := v.subtracted.Lookup(addr)
		if _, avoided := v.avoided.Lookup(addr); !subtracted && !avoided && !withheld.Contains(addr) {
			v.entries.Add(p)
			v.recordOne(Op{Prefix: p}, record)
		}
		return
	}
	holes := setbuilder.Union(withheld.Overlapping(p), v.subtracted.Overlapping(p), v.avoided.Overlapping(p))
	for piece := range setbuilder.Minimise(p).Subtract(holes).All() {
		if v.needed != nil {
			v.needed.Add(piece)
		}
		if v.holds(piece) {
			continue
		}
		if merge {
			piece = v.joined(piece)
		}
		v.add(piece, record)
	}
}

// joined returns the widest prefix that p fills together with its neighbours.
func (v *Live) joined(p netip.Prefix) netip.Prefix {
	for p.Bits() > 0 {
		parent := cidr.Widen(p.Addr(), p.Bits()-1)
		across := parent.Addr()
		if across == p.Addr() {
			across = netipx.PrefixLastIP(parent)
		}
		if sibling, held := v.entries.Lookup(across); !held || sibling.Bits() != p.Bits() {
			break
		}
		p = parent
	}
	return p
}

// cut takes p out of the entry that holds it. Of an entry that was widened, only
// the pieces that are needed stay.
func (v *Live) cut(p netip.Prefix, record Recorder) {
	if v.needed != nil {
		v.needed.Remove(p)
	}
	holder, held := v.entries.Lookup(p.Addr())
	if !held {
		return
	}
	v.entries.Remove(holder)
	v.recordOne(Op{Prefix: holder, Remove: true}, record)
	for piece := range setbuilder.Minimise(holder).Subtract(setbuilder.Minimise(p)).All() {
		if v.needed == nil || v.needed.Overlapping(piece).Len() > 0 {
			v.add(piece, record)
		}
	}
}
