package doctor

import (
	"net/netip"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/steer"
)

// maxTrials bounds the connections that one check follows.
const maxTrials = 512

// trial is a connection that a rule would send by an exit. It is only imagined.
type trial struct {
	steer.Lane
	family    family
	lan, exit *device
	client    policy.Client
	site      netip.Addr
}

// trials returns one for each rule, exit that has routes, family and local network.
func (e *exam) trials() (all []trial) {
	for _, lane := range e.layout.Lanes {
		for _, f := range families {
			exit := e.network.named(lane.Devices[f])
			if exit == nil {
				continue
			}
			site := e.siteOf(lane.Rule, f)
			for _, lan := range e.network.lans {
				if client, found := clientOf(&lane.Rule.Clients, lan, f); found && len(all) < maxTrials {
					all = append(all, trial{lane, f, lan, exit, client, site})
				}
			}
		}
	}
	return all
}

// withoutTrials is the result of a check that has nothing to follow.
func (e *exam) withoutTrials() []Finding {
	if len(e.layout.Lanes) > 0 && e.networkErr != nil {
		return unread("the network devices", e.networkErr)
	}
	return nil
}

// siteOf returns an address of the rule's list if it can, since a firewall may go by that.
func (e *exam) siteOf(rule *policy.Rule, f family) netip.Addr {
	if list := e.list(rule.Name.Text); list != nil {
		for _, m := range list.Members {
			for entry := range partOf(m.Served(), f).All() {
				if e.network.isInternet(entry.Addr()) {
					return entry.Addr()
				}
				break
			}
		}
	}
	return faraway[f]
}

// clientOf makes up a client on a local network that the selection has.
func clientOf(s *policy.Selection, lan *device, f family) (policy.Client, bool) {
	network := lan.networkOf(f)
	if !network.IsValid() {
		return policy.Client{}, false
	}
	addr := netipx.PrefixLastIP(network).Prev()
	if addr == network.Addr() {
		addr = addr.Prev()
	}
	nobody := &mac.Addr{0x02, 0, 0x5e, 0, 0x53, 0xff}
	candidates := []policy.Client{{Addr: addr, MAC: nobody, Device: lan.Name}}
	if len(s.In.MACs) > 0 {
		candidates = append(candidates, policy.Client{Addr: addr, MAC: &s.In.MACs[0], Device: lan.Name})
	}
	for entry := range s.In.Prefixes.Overlapping(network.Masked()).All() {
		if network.Contains(entry.Addr()) && entry.Addr() != network.Addr() {
			candidates = append(candidates, policy.Client{Addr: entry.Addr(), MAC: nobody, Device: lan.Name})
			break
		}
	}
	for _, client := range candidates {
		if s.Admits(client) {
			return client, true
		}
	}
	return policy.Client{}, false
}
