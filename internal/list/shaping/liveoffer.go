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

// role says how the addresses of one portal bear on one list.
type role struct {
	member, avoided bool
	// The list subtracts what the portal routes or, through a tight list, all that it knows.
	routedSubtracted, knownSubtracted bool
	// nested is true if the portal bears on a subtracted list that subtracts or avoids
	// something itself. An address may then even add lines.
	nested bool
	// fitted is true if the portal bears on a subtracted list that has a limit. Only a
	// new shaping can tell what an address does then.
	fitted bool
}

func roleOf(p *policy.Policy, list *policy.List, portal int) role {
	r := role{member: list.Has(portal)}
	for _, name := range list.Avoid {
		other, _ := p.Removable(name.Text)
		r.avoided = r.avoided || other.Has(portal)
	}
	for _, name := range list.Subtract {
		switch other, _ := p.Removable(name.Text); {
		case roleOf(p, other, portal) == role{}:
		case other.HasLimit():
			r.fitted = true
		case len(other.Subtract)+len(other.Avoid) > 0:
			r.nested = true
		case other.Tight:
			r.knownSubtracted = true
		default:
			r.routedSubtracted = true
		}
	}
	return r
}

// Offer is a learned address, with what its portal is to one list.
type Offer struct {
	Addr netip.Addr

	role
	generation *engine.Generation
	list       *policy.List
	portal     int
}

// OfferFor prepares o for the list of that name, which is [Query.Stated] or not. It reports
// false if the portal's addresses have no bearing on that list.
func OfferFor(g *engine.Generation, name string, stated bool, o engine.Offer) (_ Offer, bears bool) {
	list, listFound := g.Policy.List(name)
	portal, portalFound := g.Policy.PortalIndex(o.Portal)
	if !listFound || !portalFound {
		return Offer{}, false
	}
	r := roleOf(g.Policy, list, portal)
	r.member = r.member && !stated
	return Offer{o.Addr, r, g, list, portal}, r != role{}
}

func (o Offer) knownToAMember() bool {
	return slices.ContainsFunc(o.list.Portals, func(i int) bool { return o.generation.Knows(i, o.Addr) }) ||
		slices.ContainsFunc(o.list.Sets, func(i int) bool { return o.generation.Policy.Sets[i].Hosts.Contains(o.Addr) })
}

// Effort is how much work [Live.Offer] may do.
type Effort int

// The efforts.
const (
	Quick    Effort = iota // a few look-ups however long the list is, as a query can afford
	Thorough               // it may also go through many entries, to join or split lines
)

// Offer makes the list right about a learned address. If that takes more than the
// given effort, it changes no entry and reports false. The caller then tries
// Thorough, and after that makes a new Live.
func (v *Live) Offer(o Offer, effort Effort, record Recorder) (done bool) {
	g, host, ability := o.generation, cidr.Host(o.Addr), v.Takes.For(o.Addr)
	if ability == Nothing || !g.Knows(o.portal, o.Addr) || g.Policy.Withheld.Contains(o.Addr) {
		return true
	}
	if o.fitted || o.nested && effort == Quick {
		return false
	}
	inInner := false
	if o.nested {
		if inInner, done = v.offerInner(o); !done {
			return false
		}
	}
	entry, routed := g.Entry(o.portal, o.Addr)
	if o.list.Tight || ability == Hosts {
		entry = host
	}
	var ops []Op
	gather := func(op Op) { ops = append(ops, op) }
	held, mayChange := covers(v.entries, host), effort == Thorough || v.needed == nil
	switch subtracts := inInner || o.knownSubtracted || o.routedSubtracted && routed; {
	case subtracts, o.avoided && !o.knownToAMember():
		if held && !mayChange {
			return false
		}
		if subtracts {
			v.subtracted.Add(host)
		} else {
			v.avoided.Add(host)
		}
		v.cut(host, gather)
	case !o.member || covers(v.subtracted, host):
	case !routed && !o.list.Tight:
		// The portal knows the address without routing it. Another member may route it.
		return ability != Hosts && !covers(v.avoided, host)
	case held:
		if v.needed != nil {
			v.needed.Add(host)
		}
	case !mayChange || effort == Quick && entry != host:
		return false
	default:
		v.avoided.Remove(host)
		v.cover(entry, g.Policy.Withheld, o.list.Merge && ability == Prefixes, gather)
	}
	if len(ops) > 0 && !v.joinToLimit(o.Addr, g.Policy.Withheld, gather) {
		for _, op := range slices.Backward(ops) {
			v.apply(Op{Prefix: op.Prefix, Remove: !op.Remove}, func(Op) {})
		}
		// One new shaping is worth a try. After it has failed, the list stays as it is.
		done, v.full = v.full, true
		return done
	}
	for _, op := range ops {
		v.Version = Version{}
		record(op)
	}
	return true
}

// cover adds the parts of p that are neither withheld nor removed. If p is one
// address, the caller has checked that already.
func (v *Live) cover(p netip.Prefix, withheld setbuilder.Set, merge bool, record Recorder) {
	pieces := []netip.Prefix{p}
	if !p.IsSingleIP() {
		holes := setbuilder.Union(withheld.Overlapping(p), v.subtracted.Overlapping(p), v.avoided.Overlapping(p))
		pieces = setbuilder.Minimise(p).Subtract(holes).Prefixes()
	}
	for _, piece := range pieces {
		if v.needed != nil {
			v.needed.Add(piece)
		}
		if covers(v.entries, piece) {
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

// cut takes p out of the entry that holds it. If the entry was widened to meet
// the limit, the pieces that cover nothing of the list are dropped too.
func (v *Live) cut(p netip.Prefix, record Recorder) {
	if v.needed != nil {
		v.needed.Remove(p)
	}
	holder, held := v.entries.Lookup(p.Addr())
	if !held {
		return
	}
	v.apply(Op{Prefix: holder, Remove: true}, record)
	for piece := range setbuilder.Minimise(holder).Subtract(setbuilder.Minimise(p)).All() {
		if v.needed == nil || v.needed.Overlapping(piece).Len() > 0 {
			v.add(piece, record)
		}
	}
}
