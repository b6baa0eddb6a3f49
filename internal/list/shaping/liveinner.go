package shaping

import (
	"net/netip"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/setbuilder"
)

// innerLives returns a Live for each subtracted list that subtracts or avoids something
// itself. One with a limit gets none, since its live lines are not those that are subtracted.
func (l *List) innerLives() (lives []*Live) {
	l.removed()
	for _, r := range l.removers {
		if r.step == ReasonSubtract && len(r.removers) > 0 && !r.HasLimit() {
			inner := r.emptyLive(Takes{Prefixes, Prefixes})
			inner.reset(r.space)
			lives = append(lives, inner)
		}
	}
	return lives
}

// offerInner passes an offer on to the inner lists, and reports whether one of them then
// has the address. It is not done if one has lost anything, or gained more than the
// address: only a new shaping can tell what that does to the outer list.
func (v *Live) offerInner(o Offer) (subtracts, done bool) {
	host := cidr.Host(o.Addr)
	for _, inner := range v.inner {
		list, found := o.generation.Policy.Removable(inner.Name)
		if !found || v.innerAhead {
			return false, false
		}
		var added, removed []netip.Prefix
		gather := func(op Op) {
			if op.Remove {
				removed = append(removed, op.Prefix)
			} else {
				added = append(added, op.Prefix)
			}
		}
		passed := Offer{o.Addr, roleOf(o.generation.Policy, list, o.portal), o.generation, list, o.portal}
		followed := inner.Offer(passed, Thorough, gather)
		lost := setbuilder.Minimise(removed...).Subtract(setbuilder.Minimise(added...))
		furtherGain := setbuilder.Minimise(added...).Subtract(setbuilder.Minimise(append(removed, host)...))
		if !followed || lost.Len()+furtherGain.Len() > 0 {
			v.innerAhead = true
			return false, false
		}
		subtracts = subtracts || covers(inner.entries, host)
	}
	return subtracts, true
}

// CopyAt makes the list cover addr if other does, and not otherwise. It stands in for an
// offer that other has taken, and that this list cannot take before a new shaping. It
// leaves a list with a limit as it is.
func (v *Live) CopyAt(addr netip.Addr, other *Live, record Recorder) {
	host := cidr.Host(addr)
	if v.HasLimit() || covers(v.entries, host) == covers(other.entries, host) {
		return
	}
	v.Version = Version{}
	if covers(other.entries, host) {
		v.add(host, record)
	} else {
		v.cut(host, record)
	}
}
