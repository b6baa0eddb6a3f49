package engine

import (
	"net/netip"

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

	zoneBits map[netip.Addr]uint8 // the length of each address's zone
	waiting  setbuilder.Builder   // addresses whose announced prefix is not known yet
	users    map[netip.Prefix]int // how many addresses each zone has
	// byLength has the same zones in order. Those of one length cannot overlap.
	byLength map[int]*setbuilder.Builder
	// shared are the zones that "auto_replace" keeps from being routed. Its writer
	// holds both of the portal's locks.
	shared map[netip.Prefix]bool
	routed setbuilder.Builder // the other zones, less the keys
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
		zoneBits: map[netip.Addr]uint8{}, users: map[netip.Prefix]int{},
		byLength: map[int]*setbuilder.Builder{}, shared: map[netip.Prefix]bool{},
	}
}

// add reports whether addr brings a new zone.
func (g *growth) add(addr netip.Addr) bool {
	if g == nil || g.claimed.Contains(addr) {
		return false
	}
	announced, found := g.announced.Lookup(addr)
	if !found {
		g.waiting.Add(cidr.Host(addr))
		return false
	}
	g.waiting.Remove(cidr.Host(addr))
	zone := cidr.Widen(addr, max(announced.Bits(), g.widest.For(addr)))
	g.zoneBits[addr] = uint8(zone.Bits())
	g.users[zone]++
	if g.users[zone] > 1 {
		return false
	}
	if g.byLength[zone.Bits()] == nil {
		g.byLength[zone.Bits()] = new(setbuilder.Builder)
	}
	g.byLength[zone.Bits()].Add(zone)
	g.route(zone)
	return true
}

// remove reports whether addr was the last address of its zone, which is then removed too.
func (g *growth) remove(addr netip.Addr) bool {
	if g == nil {
		return false
	}
	bits, grown := g.zoneBits[addr]
	if !grown {
		g.waiting.Remove(cidr.Host(addr))
		return false
	}
	delete(g.zoneBits, addr)
	zone := cidr.Widen(addr, int(bits))
	g.users[zone]--
	if g.users[zone] > 0 {
		return false
	}
	delete(g.users, zone)
	g.byLength[zone.Bits()].Remove(zone)
	g.reroute(zone)
	return true
}

// setShared stops routing a zone, or routes it again.
func (g *growth) setShared(zone netip.Prefix, shared bool) {
	if shared {
		g.shared[zone] = true
	} else {
		delete(g.shared, zone)
	}
	g.reroute(zone)
}

// reroute derives anew what is routed in region, from the zones that overlap it.
func (g *growth) reroute(region netip.Prefix) {
	g.routed.Remove(region)
	for _, zones := range g.byLength {
		for zone := range zones.Overlapping(region).All() {
			g.route(zone)
		}
	}
}

func (g *growth) route(zone netip.Prefix) {
	if g.shared[zone] {
		return
	}
	for piece := range setbuilder.Minimise(zone).Subtract(g.keys).All() {
		g.routed.Add(piece)
	}
}

// zones returns every zone that has an address, in one set for each length.
func (g *growth) zones() (sets []setbuilder.Set) {
	for _, zones := range g.byLength {
		sets = append(sets, zones.Set())
	}
	return sets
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
func (e *Engine) Ungrown(wanted func(netip.Addr) bool) (netip.Addr, bool) {
	for _, p := range e.Current().portals {
		for host := range p.waiting().All() {
			if wanted(host.Addr()) {
				return host.Addr(), true
			}
		}
	}
	return netip.Addr{}, false
}

// Regrow tries again for the addresses in region, about which more is known now.
func (e *Engine) Regrow(region netip.Prefix) {
	for _, p := range e.Current().portals {
		p.regrow(region)
	}
}

func (p *portal) regrow(region netip.Prefix) {
	p.deriving.Lock() // routes that are being built would miss the news
	defer p.deriving.Unlock()
	g := p.routes.growth
	inBatches(p, p.waiting().Overlapping(region).All(), func(host netip.Prefix) {
		if _, stillWaits := g.waiting.Lookup(host.Addr()); stillWaits && g.add(host.Addr()) {
			p.changedLocked(true)
		}
	})
}

func (p *portal) waiting() setbuilder.Set {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.routes.growth == nil {
		return setbuilder.Set{}
	}
	return p.routes.growth.waiting.Set()
}
