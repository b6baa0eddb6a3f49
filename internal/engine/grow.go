package engine

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// growth is the option "grow" for one portal. It widens each learned address to the
// prefix in which it is announced. It is nil without the option.
type growth struct {
	announced     source.Announced
	widest        corefile.Widest
	keys, claimed setbuilder.Set // claimed is the keys and the zones

	zoneOf  map[netip.Addr]netip.Prefix
	waiting map[netip.Addr]struct{} // addresses whose announced prefix is not known yet
	users   map[netip.Prefix]int    // how many addresses each zone has
	shared  []netip.Prefix          // the zones that "auto_replace" keeps from being routed, sorted
	routed  setbuilder.Builder      // the zones, less the keys
}

func newGrowth(p *policy.Policy, rules replace.Rules) *growth {
	if p.Announced == nil {
		return nil
	}
	var keys []netip.Prefix
	for _, key := range rules.Keys {
		keys = append(keys, key.Zone)
	}
	return &growth{
		announced: p.Announced, widest: p.Config.Grow.Widest,
		keys: setbuilder.Minimise(keys...), claimed: setbuilder.Minimise(append(keys, rules.Zones...)...),
		zoneOf: map[netip.Addr]netip.Prefix{}, waiting: map[netip.Addr]struct{}{}, users: map[netip.Prefix]int{},
	}
}

// add returns the zone that addr brings, which is invalid if it brings no new one.
func (g *growth) add(addr netip.Addr) netip.Prefix {
	if g == nil || g.claimed.Contains(addr) {
		return netip.Prefix{}
	}
	announced, found := g.announced.Lookup(addr)
	if !found {
		g.waiting[addr] = struct{}{}
		return netip.Prefix{}
	}
	delete(g.waiting, addr)
	zone := cidr.Widen(addr, max(announced.Bits(), g.widest.For(addr)))
	g.zoneOf[addr] = zone
	g.users[zone]++
	if g.users[zone] > 1 {
		return netip.Prefix{}
	}
	g.route(zone)
	return zone
}

// suppress stops routing these zones, routes all the others, and reports whether that is a change.
func (g *growth) suppress(zones []netip.Prefix) bool {
	slices.SortFunc(zones, netip.Prefix.Compare)
	if g == nil || slices.Equal(zones, g.shared) {
		return false
	}
	g.shared, g.routed = zones, setbuilder.Builder{}
	for zone := range g.users {
		g.route(zone)
	}
	return true
}

func (g *growth) route(zone netip.Prefix) {
	if _, shared := slices.BinarySearchFunc(g.shared, zone, netip.Prefix.Compare); shared {
		return
	}
	for piece := range setbuilder.Minimise(zone).Subtract(g.keys).All() {
		g.routed.Add(piece)
	}
}

// remove reports whether addr was the last address of its zone, which is then removed too.
func (g *growth) remove(addr netip.Addr) bool {
	if g == nil {
		return false
	}
	zone, grown := g.zoneOf[addr]
	delete(g.waiting, addr)
	delete(g.zoneOf, addr)
	if !grown {
		return false
	}
	g.users[zone]--
	if g.users[zone] > 0 {
		return false
	}
	delete(g.users, zone)
	g.routed.Remove(zone)
	for other := range g.users {
		if other.Overlaps(zone) {
			g.route(other)
		}
	}
	return true
}

func (g *growth) set() setbuilder.Set {
	if g == nil {
		return setbuilder.Set{}
	}
	return g.routed.Set()
}

func (g *growth) lookup(addr netip.Addr) (netip.Prefix, bool) {
	if g == nil {
		return netip.Prefix{}, false
	}
	return g.routed.Lookup(addr)
}

// Ungrown returns a wanted address whose announced prefix is not known.
func (e *Engine) Ungrown(wanted func(netip.Addr) bool) (found netip.Addr, ok bool) {
	for _, p := range e.Current().portals {
		p.eachWaiting(func(addr netip.Addr) bool {
			found, ok = addr, wanted(addr)
			return !ok
		})
		if ok {
			break
		}
	}
	return found, ok
}

// Regrow tries again for the addresses in region, about which more is known now.
func (e *Engine) Regrow(region netip.Prefix) {
	for _, p := range e.Current().portals {
		p.eachWaiting(func(addr netip.Addr) bool {
			if region.Contains(addr) && p.growth.add(addr).IsValid() {
				p.changedLocked(true)
			}
			return true
		})
	}
}

// eachWaiting visits under the lock, until visit returns false.
func (p *portal) eachWaiting(visit func(netip.Addr) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.growth == nil {
		return
	}
	for addr := range p.growth.waiting {
		if !visit(addr) {
			return
		}
	}
}
