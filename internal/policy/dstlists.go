package policy

import (
	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/source/ippool"
)

// RedirectOf returns the dstlist whose hosts answer for name, or nil. If several
// portals have one, the portal with the longest matching domain wins. noAAAA is true
// if any portal of the name has the "no_aaaa" option.
func (p *Policy) RedirectOf(name string) (list *ippool.DstList, noAAAA bool) {
	p.Matcher.Each(name, func(m domain.Match) {
		portal := p.Portals[m.Owner]
		noAAAA = noAAAA || portal.NoAAAA
		if list == nil {
			list = portal.Redirect
		}
	})
	return list, noAAAA
}

// Sinks returns the Corefile's sinks, with the hosts of each route's dstlist as
// its gateways.
func (p *Policy) Sinks() []corefile.Sink { return p.sinks }

func (b builder) resolveRedirects() (err error) {
	for _, block := range b.Config.Portals {
		if block.Redirect.Text == "" {
			continue
		}
		if b.Portals[b.portalIndex[block.Name.Text]].Redirect, err = b.dstList(block.Redirect); err != nil {
			return err
		}
		b.Redirects = true
	}
	return nil
}

func (b builder) resolveNextHops() error {
	for _, s := range b.Config.Sinks {
		if route, is := s.Target.(corefile.Route); is && route.DstList.Text != "" {
			list, err := b.dstList(route.DstList)
			if err != nil {
				return err
			}
			for _, host := range list.Hosts {
				route.Via, route.ViaDevs = append(route.Via, host.Addr), append(route.ViaDevs, host.Interface)
			}
			s.Target = route
		}
		b.sinks = append(b.sinks, s)
	}
	return nil
}

func (b builder) dstList(name corefile.Word) (*ippool.DstList, error) {
	list := b.dstLists[name.Text]
	if list == nil {
		return nil, name.Errorf("no pools file has a dstlist named %q", name.Text)
	} else if len(list.Hosts) == 0 {
		return nil, name.Errorf("the dstlist %q at %v has no hosts", name.Text, list.Place)
	}
	return list, nil
}
