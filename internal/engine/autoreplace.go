package engine

import (
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/policy"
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
	p.deriving.Lock()
	defer p.deriving.Unlock()
	p.suppressGrown(isShared)
	keys := slices.DeleteFunc(slices.Clone(p.replaceable), func(zone netip.Prefix) bool { return !isShared(zone) })
	if !slices.Equal(keys, p.autoKeys) {
		p.rebuild(p.gen.Policy, p.def, keys, func() { p.changedLocked(true) })
	}
}

// suppressGrown does the same for the zones of the option "grow".
func (p *portal) suppressGrown(isShared func(netip.Prefix) bool) {
	g := p.routes.growth
	if g == nil {
		return
	}
	var grown []setbuilder.Set
	p.locked(func() { grown = g.zones() })
	shared := map[netip.Prefix]bool{}
	for _, zones := range grown {
		for zone := range zones.All() {
			if isShared(zone) {
				shared[zone] = true
			}
		}
	}
	changed := slices.AppendSeq(slices.Collect(maps.Keys(shared)), maps.Keys(g.shared))
	changed = slices.DeleteFunc(changed, func(zone netip.Prefix) bool { return shared[zone] == g.shared[zone] })
	inBatches(p, slices.Values(changed), func(zone netip.Prefix) {
		g.setShared(zone, shared[zone])
		p.changedLocked(true)
	})
}

// replaceableZones returns the zones of a portal that may be replaced.
func replaceableZones(under *policy.Policy, def *policy.Portal) []netip.Prefix {
	if !under.Config.AutoReplace {
		return nil
	}
	stated, isKey := setbuilder.Minimise(def.StatedZones...), map[netip.Prefix]bool{}
	for _, key := range def.Rules.Keys {
		isKey[key.Zone] = true
	}
	return slices.DeleteFunc(slices.Clone(def.Rules.Zones), func(zone netip.Prefix) bool {
		holder, found := stated.Lookup(zone.Addr())
		return found && cidr.Covers(holder, zone) || isKey[zone]
	})
}

// commonZones returns those of zones that are among others too.
func commonZones(zones, others []netip.Prefix) []netip.Prefix {
	isOther := map[netip.Prefix]bool{}
	for _, zone := range others {
		isOther[zone] = true
	}
	return slices.DeleteFunc(slices.Clone(zones), func(zone netip.Prefix) bool { return !isOther[zone] })
}

// withKeys returns rules with the keys of auto_replace.
func withKeys(rules replace.Rules, autoKeys []netip.Prefix) replace.Rules {
	rules.Keys = slices.Clip(rules.Keys)
	for _, zone := range autoKeys {
		rules.Keys = append(rules.Keys, replace.Key{Zone: zone})
	}
	return rules
}
