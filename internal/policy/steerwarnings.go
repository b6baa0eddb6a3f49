package policy

import (
	"slices"

	"github.com/portalset/portalset/internal/corefile"
)

// steeringWarnings describes the exits and rules that will not do what they seem to.
func (p *Policy) steeringWarnings() (warnings []string) {
	warn := func(at corefile.Place, format string, args ...any) {
		warnings = append(warnings, at.Errorf(format, args...).Error())
	}
	for _, exit := range p.Config.Steering.Exits {
		name := exit.Name
		if !slices.ContainsFunc(p.Rules, func(r *Rule) bool { return slices.Contains(r.Exits, name.Text) }) {
			warn(name.Place, "no steer rule uses the exit %q", name.Text)
		}
		if len(exit.Resolvers) == 0 {
			warn(name.Place, "the exit %q has no resolver, so the usual upstream sees its names and may give false addresses", name.Text)
		}
		if len(exit.Resolvers)+len(exit.Probes) == 0 {
			warn(name.Place, "the exit %q has neither a probe nor a resolver, so it counts as up while its link is, even if its peer is dead", name.Text)
		}
	}
	warnOfFamilies := func(at corefile.Place, s Selection) {
		for _, group := range []ClientGroup{s.In, s.Out} {
			if named, other, lopsided := group.oneFamily(); lopsided {
				warn(at, "these clients are named by %s addresses only, so their %s traffic is not recognised; name them by MAC address or interface, or in both families", named, other)
			}
		}
	}
	for i, rule := range p.Rules {
		if at := slices.IndexFunc(p.Rules[:i], rule.isHiddenBy); at >= 0 {
			warn(rule.Name.Place, "this rule is never used, since the one on line %d hides it entirely", p.Rules[at].Name.Line)
		}
		if rule.Name.Text == All && rule.Exits[0] == corefile.Block {
			warn(rule.Name.Place, "all is only every portal; to block everything else, write: steer * block")
		}
		warnOfFamilies(rule.Name.Place, rule.Clients)
	}
	for _, intercept := range p.Intercepts {
		warnOfFamilies(intercept.Place, intercept.Selection)
	}
	for _, s := range p.Config.Sinks {
		if list, _ := p.List(s.List.Text); list.isMemberless() {
			warn(s.List.Place, "the list %q has no member, so it holds every portal; if you mean that, write all or name the members", list.Name)
		}
	}
	return warnings
}

// isMemberless reports whether the list holds every portal only because its block
// names none. One that subtracts or avoids something is meant to hold the rest.
func (l *List) isMemberless() bool { return l.NamesNone && l.Name != All && len(l.Removes()) == 0 }

// OneFamily reports whether the chosen clients, or those left out, are named by the
// addresses of one family only.
func (s *Selection) OneFamily() (named, other string, is bool) {
	if named, other, is = s.In.oneFamily(); is {
		return named, other, true
	}
	return s.Out.oneFamily()
}

// oneFamily reports whether the group can match packets of one family only.
func (g *ClientGroup) oneFamily() (named, other string, is bool) {
	has4, has6 := g.Prefixes.IPv4().Len() > 0, g.Prefixes.IPv6().Len() > 0
	named, other = "IPv4", "IPv6"
	if has6 {
		named, other = other, named
	}
	return named, other, has4 != has6 && len(g.MACs)+len(g.Devices) == 0
}

// isHiddenBy reports whether earlier takes every connection that r could, whatever
// addresses are learned.
func (r *Rule) isHiddenBy(earlier *Rule) bool {
	if !earlier.Clients.covers(&r.Clients) || earlier.Map && !r.Map {
		return false
	}
	wide, narrow := earlier.List, r.List
	switch {
	case wide == nil || earlier.Name.Text == r.Name.Text:
		return true
	case narrow == nil || narrow.HasLimit() || wide.Tight && !narrow.Tight || len(wide.Removes()) > 0:
		return false
	}
	return isSubset(narrow.Portals, wide.Portals) && isSubset(narrow.Sets, wide.Sets)
}

// covers reports whether s surely chooses every client that other does.
func (s *Selection) covers(other *Selection) bool {
	return s.Everybody() || other.Out.covers(&s.Out) && (!s.Limited || other.Limited && s.In.covers(&other.In))
}

func (g *ClientGroup) covers(other *ClientGroup) bool {
	return other.Prefixes.Subtract(g.Prefixes).Len() == 0 && isSubset(other.MACs, g.MACs) && isSubset(other.Devices, g.Devices)
}

func isSubset[T comparable](part, whole []T) bool {
	return !slices.ContainsFunc(part, func(item T) bool { return !slices.Contains(whole, item) })
}
