//go:build !nobgp

package bgp

import (
	"context"

	"github.com/osrg/gobgp/v4/api"
)

const (
	// restartSeconds is how long a peer keeps our routes while we are away.
	restartSeconds = 120
	// These two are the lowest values that gobgp accepts.
	retrySeconds    = 2
	deferralSeconds = 1
)

func unicast(afi api.Family_Afi) *api.Family {
	return &api.Family{Afi: afi, Safi: api.Family_SAFI_UNICAST}
}

func restartable(family *api.Family) *api.AfiSafi {
	return &api.AfiSafi{
		Config:            &api.AfiSafiConfig{Family: family, Enabled: true},
		MpGracefulRestart: &api.MpGracefulRestart{Config: &api.MpGracefulRestartConfig{Enabled: true}},
	}
}

// neighbour returns the settings for a peer. It always offers both families, so
// that a new next hop needs no new session.
func neighbour(p peerOptions, password string) *api.Peer {
	return &api.Peer{
		Conf:         &api.PeerConf{NeighborAddress: p.Endpoint.Addr().String(), PeerAsn: p.AS, AuthPassword: password},
		Transport:    &api.Transport{RemotePort: uint32(p.Endpoint.Port())},
		Timers:       &api.Timers{Config: &api.TimersConfig{ConnectRetry: retrySeconds}},
		EbgpMultihop: &api.EbgpMultihop{Enabled: true, MultihopTtl: 255},
		AfiSafis:     []*api.AfiSafi{restartable(unicast(api.Family_AFI_IP)), restartable(unicast(api.Family_AFI_IP6))},
		GracefulRestart: &api.GracefulRestart{
			Enabled: true, RestartTime: restartSeconds, LocalRestarting: true, DeferralTime: deferralSeconds,
		},
	}
}

// restartKeeper is a dummy peer that is never contacted. It works round two rules
// of gobgp. First, gobgp asks its peers to keep our routes only while it is waiting
// for some peer's End-of-RIB. Second, it sends no route of a family for which it is
// waiting. So it waits only a second for the real peers, and the whole restart time
// for this one, in a family that we do not use.
func restartKeeper() *api.Peer {
	return &api.Peer{
		Conf:      &api.PeerConf{NeighborAddress: "100::", PeerAsn: 1, AdminDown: true}, // a discard address
		Transport: &api.Transport{PassiveMode: true},
		AfiSafis:  []*api.AfiSafi{restartable(&api.Family{Afi: api.Family_AFI_IP, Safi: api.Family_SAFI_MULTICAST})},
		GracefulRestart: &api.GracefulRestart{
			Enabled: true, RestartTime: restartSeconds, LocalRestarting: true, DeferralTime: restartSeconds,
		},
	}
}

// setPolicies makes gobgp ignore the peers' routes, and announce no route whose
// next hop is of the other family.
func (s *speaker) setPolicies(ctx context.Context) error {
	const accept, reject = api.RouteAction_ROUTE_ACTION_ACCEPT, api.RouteAction_ROUTE_ACTION_REJECT
	rule := func(name string, action api.RouteAction, conditions *api.Conditions) *api.Statement {
		return &api.Statement{Name: name, Conditions: conditions, Actions: &api.Actions{RouteAction: action}}
	}
	routesVia := func(afi api.Family_Afi, hops string) *api.Conditions {
		return &api.Conditions{AfiSafiIn: []*api.Family{unicast(afi)}, NextHopInList: []string{hops}}
	}
	for _, assignment := range []*api.PolicyAssignment{
		{Direction: api.PolicyDirection_POLICY_DIRECTION_IMPORT, DefaultAction: reject, Policies: []*api.Policy{{
			Name: "in", Statements: []*api.Statement{rule("ours", accept, &api.Conditions{RouteType: api.Conditions_ROUTE_TYPE_LOCAL})},
		}}},
		{Direction: api.PolicyDirection_POLICY_DIRECTION_EXPORT, DefaultAction: accept, Policies: []*api.Policy{{
			Name: "out", Statements: []*api.Statement{
				rule("4 via 6", reject, routesVia(api.Family_AFI_IP, "::/0")),
				rule("6 via 4", reject, routesVia(api.Family_AFI_IP6, "0.0.0.0/0")),
			},
		}}},
	} {
		assignment.Name = "global"
		if err := s.server.AddPolicy(ctx, &api.AddPolicyRequest{Policy: assignment.Policies[0]}); err != nil {
			return err
		}
		if err := s.server.SetPolicyAssignment(ctx, &api.SetPolicyAssignmentRequest{Assignment: assignment}); err != nil {
			return err
		}
	}
	return nil
}
