package steer

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
)

// RuleDetails is a rule's state, with what it is for and how much it has carried.
type RuleDetails struct {
	RuleReport
	// Bytes counts both directions. Rules that have the same list and exit share that count.
	Bytes            uint64   `json:"bytes"`
	Members          []string `json:"members"` // the list's portals, the paused ones too, and then its sets
	ClientSets       []string `json:"client_sets"`
	ExceptClientSets []string `json:"except_client_sets"`
	Map              bool     `json:"map"`
}

// Rules returns the rules in the Corefile's order. It takes no lock.
func (s *Steering) Rules() (all []RuleDetails) {
	v := s.view.Load()
	if v == nil {
		return nil
	}
	for i, rule := range v.policy.Rules {
		details := RuleDetails{RuleReport: v.Rules[i], Map: rule.Map, Members: membersOf(v.policy, rule.List), ClientSets: []string{}, ExceptClientSets: []string{}}
		for _, traffic := range v.Traffic {
			if traffic.List == details.List && slices.Contains(rule.Exits, traffic.Exit) {
				details.Bytes += traffic.Bytes
			}
		}
		details.addClientSets(v.policy.Config.Steering.Rules[i].Clients)
		all = append(all, details)
	}
	return all
}

func membersOf(p *policy.Policy, list *policy.List) []string {
	names := []string{}
	if list == nil {
		return names
	}
	for _, i := range slices.Sorted(slices.Values(slices.Concat(list.Portals, list.Paused))) {
		if name := p.Portals[i].Name; name != policy.Awaited {
			names = append(names, name)
		}
	}
	for _, i := range list.Sets {
		names = append(names, p.Sets[i].Name)
	}
	return names
}

func (d *RuleDetails) addClientSets(clients []corefile.Client) {
	for _, client := range clients {
		names := &d.ClientSets
		if client.LeftOut {
			names = &d.ExceptClientSets
		}
		if client.Set != "" && !slices.Contains(*names, client.Set) {
			*names = append(*names, client.Set)
		}
	}
}

// ConnectionCount counts open connections by the exit that they took. Those that no
// rule took are under "direct".
type ConnectionCount struct {
	ByExit     map[string]int // they have had a reply
	Unanswered map[string]int
}

// CountConnections counts a device's connections, from any of its addresses. It asks
// wanted about each one's destination, as it was dialled and after NAT. It reads all of
// conntrack, so it is not for a query's path.
func (s *Steering) CountConnections(ctx context.Context, client netip.Addr, wanted func(dialled, translated netip.Addr) bool) (ConnectionCount, error) {
	v, err := s.viewInForce()
	if err != nil {
		return ConnectionCount{}, err
	}
	if v == nil {
		return ConnectionCount{}, errNothingSteered
	}
	return v.countConnections(ctx, client.Unmap().WithZone(""), wanted)
}

var errNothingSteered = errors.New("no rule steers on this machine, so it does not see which way a connection takes")
