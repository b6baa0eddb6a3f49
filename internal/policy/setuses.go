package policy

import (
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
)

// HasOtherUse reports whether the Corefile names a set as something other than addresses
// to route: as what a list removes, as clients, or as answers to block.
func (p *Policy) HasOtherUse(set string) bool {
	cfg := p.Config
	names := slices.Concat(cfg.LearnFrom.Names, cfg.HTTP.Allow.Names, cfg.TrustClientSubnet.Names, cfg.Flood.Exempt.Names, cfg.BlockAnswers)
	for _, list := range p.Lists {
		names = append(names, list.Removes()...)
	}
	var clients []corefile.Client
	for _, rule := range cfg.Steering.Rules {
		clients = append(clients, rule.Clients...)
	}
	for _, intercept := range cfg.Steering.Intercepts {
		clients = append(clients, intercept.Clients...)
	}
	return slices.ContainsFunc(names, func(name corefile.Word) bool { return strings.TrimPrefix(name.Text, "!") == set }) ||
		slices.ContainsFunc(clients, func(c corefile.Client) bool { return c.Set == set })
}
