package doctor

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
	"github.com/portalset/portalset/internal/sys/wireguard"
)

// maxEndpoints bounds the endpoints that are looked for in the lists.
const maxEndpoints = 64

func (e *exam) checkEndpoints(ctx context.Context) (faults []Finding) {
	if !routesHere(e.policy) {
		return nil
	}
	for _, exit := range e.layout.UnknownEndpoints {
		faults = append(faults, unknown(
			fmt.Sprintf("The server of the exit %s's tunnel is not known, so a rule could send the tunnel's own packets into the tunnel.", exit),
			"In that exit's block, add `endpoint SERVER` with the name or address of the tunnel's server, and reload."))
	}
	endpoints := e.layout.Endpoints
	if len(e.policy.Config.Steering.Exits) == 0 {
		var err error
		if endpoints, err = e.wireGuardEndpoints(ctx); err != nil {
			return unread("the WireGuard devices", err)
		}
	}
	if len(endpoints) == 0 {
		return faults
	}
	if len(endpoints) > maxEndpoints {
		faults = append(faults, unknown(fmt.Sprintf("Only %d of the tunnels' %d endpoints were looked for.", maxEndpoints, len(endpoints)), "Give an exit only the peers that it uses."))
		endpoints = endpoints[:maxEndpoints]
	}
	lists := e.listsInUse()
	for _, endpoint := range endpoints {
		var covering []string
		for _, list := range lists {
			host := cidr.Host(endpoint)
			err := shape(ctx, list, e.Memo.ExplainCost(list, host), func() {
				if slices.ContainsFunc(e.Memo.Explain(list, host), func(v shaping.Verdict) bool { return v.Prefix.IsValid() }) {
					covering = append(covering, list.Name)
				}
			})
			if err != nil {
				return append(faults, tooLarge(err))
			}
		}
		if len(covering) > 0 {
			faults = append(faults, fault(
				fmt.Sprintf("The tunnel's endpoint %s is in %s. `steer` spares an exit's endpoint, but a sink or a router that takes the list sends the tunnel's own packets into the tunnel.", endpoint, some(covering)),
				fmt.Sprintf("Add the line `never %s` to the portalset block, and reload.", endpoint)))
		}
	}
	return orPassed(faults, "No list in use has a tunnel's endpoint.")
}

// wireGuardEndpoints is for a router that has sinks and no exits. A device with several
// peers is left out, since it is a server, and its endpoints are its users.
func (e *exam) wireGuardEndpoints(ctx context.Context) (endpoints []netip.Addr, err error) {
	socket, err := nlsock.Open(unix.NETLINK_ROUTE, 0)
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	for _, d := range e.network.devices {
		link, err := rtnl.ReadLink(ctx, socket, rtnl.Device{Index: uint32(d.Index)})
		if err != nil {
			continue // it has just gone
		}
		tunnel, err := wireguard.Read(ctx, link.Name, link.Kind)
		if err != nil {
			return nil, err
		}
		if len(tunnel.Endpoints) == 1 {
			endpoints = append(endpoints, tunnel.Endpoints[0])
		}
	}
	return endpoints, e.networkErr
}
