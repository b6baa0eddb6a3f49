package report

import (
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/policy"
)

// DomainMatch is a portal that a search has found by one of its domains.
type DomainMatch struct {
	Portal string `json:"portal"`
	Domain string `json:"domain"`
}

// SearchDomains finds the portals that own a name, which may be given as a URL. If
// there are none, and q is not part of a portal's or a group's own name, it finds
// those with a domain that contains q.
func SearchDomains(p *policy.Policy, q string) []DomainMatch {
	matches, text := []DomainMatch{}, strings.ToLower(strings.TrimSpace(q))
	if name, err := domain.Parse(hostOf(text)); err == nil {
		p.Matcher.Each(name.Name, func(m domain.Match) {
			matches = append(matches, DomainMatch{p.Portals[m.Owner].Name, m.Domain})
		})
	}
	isNamed := func(portal *policy.Portal) bool {
		return strings.Contains(strings.ToLower(portal.Name), text) || strings.Contains(strings.ToLower(portal.Group), text)
	}
	if len(matches) > 0 || slices.ContainsFunc(p.Portals, isNamed) {
		return matches
	}
	for _, portal := range p.Portals {
		if i := slices.IndexFunc(portal.Domains, func(rule domain.Rule) bool { return strings.Contains(rule.Name, text) }); i >= 0 {
			matches = append(matches, DomainMatch{portal.Name, portal.Domains[i].Name})
		}
	}
	return matches
}
