package policy

import (
	"slices"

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

// Sinks returns the Corefile's sinks, each with the hosts of its dstlist among
// its neighbours.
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
		if s.DstList.Text != "" {
			list, err := b.dstList(s.DstList)
			if err != nil {
				return err
			}
			for _, host := range list.Hosts {
				s.Neighbours = append(slices.Clip(s.Neighbours), corefile.Neighbour{Addr: host.Addr, Device: host.Interface})
			}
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
