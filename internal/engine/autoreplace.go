package engine

import (
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// This file is the option "auto_replace". It replaces each shared zone of a portal
// with the addresses that the portal has in it. A zone is shared while all portals
// together know more addresses in it than this one does.

// FindSharedZones applies "auto_replace" to the addresses that are known now.
func (e *Engine) FindSharedZones() {
	e.applying.RLock()
	defer e.applying.RUnlock()
	e.Current().findSharedZones()
}

func (g *Generation) findSharedZones() {
	if !g.Policy.Config.AutoReplace {
		return
	}
	learned := make([]hostset.Set, len(g.portals))
	for i, p := range g.portals {
		learned[i] = p.currentState().learned()
	}
	stated := g.allStated()
	var unstated hostset.Builder
	for addr := range hostset.Union(learned...).All() {
		if !stated.Contains(addr) {
			unstated.Add(addr)
		}
	}
	others := unstated.Set()
	inParallel(len(g.portals), func(i int) {
		def := g.Policy.Portals[i]
		g.portals[i].replaceShared(func(zone netip.Prefix) bool {
			return stated.CountWithin(zone)+others.CountWithin(zone) > def.Hosts.CountWithin(zone)+learned[i].CountWithin(zone)
		})
	})
}

func unitedHosts(g *Generation) func() hostset.Set {
	return sync.OnceValue(func() hostset.Set {
		var all []hostset.Set
		for _, def := range g.Policy.Portals {
			all = append(all, def.Hosts)
		}
		return hostset.Union(all...)
	})
}

// replaceShared replaces the zones that are shared, and routes the others whole again.
func (p *portal) replaceShared(isShared func(netip.Prefix) bool) {
	p.mu.Lock()
	zones := p.replaceable
	var grown []netip.Prefix
	if p.growth != nil {
		grown = slices.Collect(maps.Keys(p.growth.users))
	}
	p.mu.Unlock()
	isOwn := func(zone netip.Prefix) bool { return !isShared(zone) }
	zones, grown = slices.DeleteFunc(slices.Clone(zones), isOwn), slices.DeleteFunc(grown, isOwn)

	p.mu.Lock()
	defer p.mu.Unlock()
	changed := p.growth.suppress(grown)
	if !slices.Equal(zones, p.autoKeys) {
		p.autoKeys, changed = zones, true
		p.buildTableLocked()
	}
	if changed {
		p.changedLocked(true)
	}
}

// findReplaceableLocked lists the zones that may be replaced. Those that already
// are stay so until the next search, so that no zone is routed for a moment.
func (p *portal) findReplaceableLocked() {
	p.replaceable = nil
	if p.gen.Policy.Config.AutoReplace {
		stated := setbuilder.Minimise(p.def.StatedZones...)
		p.replaceable = slices.DeleteFunc(slices.Clone(p.def.Rules.Zones), func(zone netip.Prefix) bool {
			holder, found := stated.Lookup(zone.Addr())
			return found && cidr.Covers(holder, zone) || slices.ContainsFunc(p.def.Rules.Keys, func(k replace.Key) bool { return k.Zone == zone })
		})
	}
	p.autoKeys = slices.DeleteFunc(slices.Clone(p.autoKeys), func(key netip.Prefix) bool { return !slices.Contains(p.replaceable, key) })
}

// rulesLocked returns the portal's rules with the keys of auto_replace.
func (p *portal) rulesLocked() replace.Rules {
	rules := p.def.Rules
	rules.Keys = slices.Clip(rules.Keys)
	for _, zone := range p.autoKeys {
		rules.Keys = append(rules.Keys, replace.Key{Zone: zone})
	}
	return rules
}
