package doctor

import (
	"context"
	"fmt"
	"slices"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/steer"
)

// routesIPv6 reports whether clients have IPv6, and reach the Internet with it through this machine.
func (e *exam) routesIPv6() bool {
	uplink := e.network.uplinks[ipv6]
	hasWay := uplink != nil || slices.ContainsFunc(e.layout.Lanes, func(lane steer.Lane) bool { return lane.Devices[ipv6] != "" })
	return hasWay && slices.ContainsFunc(e.network.lans, func(lan *device) bool { return lan != uplink && lan.networkOf(ipv6).IsValid() })
}

// checkIPv6 needs no look at the exits, since one that lacks IPv6 rejects it.
func (e *exam) checkIPv6(context.Context) (faults []Finding) {
	if len(e.policy.Rules)+len(e.policy.Sinks()) == 0 {
		return nil
	}
	if e.networkErr != nil {
		return unread("the network devices", e.networkErr)
	}
	uplink := e.network.uplinks[ipv6]
	for _, sink := range e.Sinks.WithoutIPv6() {
		list, found := e.policy.List(sink.List)
		// Whether another router has IPv6 cannot be seen from here.
		if isHarmless := uplink == nil && slices.Contains(kernelSinks, sink.Kind); found && !isHarmless {
			faults = append(faults, e.unlessNoAAAA(list, "The sink "+sink.Name+" takes no IPv6", "Give the sink an IPv6 target")...)
		}
	}
	for _, rule := range e.policy.Rules {
		where := fmt.Sprintf("The rule for %s, in line %d,", rule.Name.Text, rule.Name.Line)
		if rule.List != nil && uplink != nil && slices.Contains(e.network.lans, uplink) && !rule.Map {
			faults = append(faults, e.unlessNoAAAA(rule.List, where+" sees no IPv6, since clients on "+uplink.Name+" have the same IPv6 router as this machine", "Make this machine their IPv6 router")...)
		}
		if named, other, is := rule.Clients.OneFamily(); is && e.routesIPv6() {
			faults = append(faults, fault(
				fmt.Sprintf("%s knows its clients by %s addresses only, so it does not recognise their %s traffic.", where, named, other),
				"Name those devices by their MAC addresses, which `ip neighbour` shows, or a whole network as `dev:DEVICE`. Do that in the rule's `clients`, or in the set that it names, and reload."))
		}
	}
	return orPassed(faults, "No rule or sink lets IPv6 go round it.")
}

// unlessNoAAAA returns a fault if clients can get IPv6 addresses for the list's names.
func (e *exam) unlessNoAAAA(list *policy.List, cause, cure string) []Finding {
	var portals []string
	for _, i := range list.Portals {
		if portal := e.policy.Portals[i]; !portal.NoAAAA && len(portal.Domains) > 0 {
			portals = append(portals, portal.Name)
		}
	}
	if len(portals) == 0 {
		return nil
	}
	return []Finding{fault(
		fmt.Sprintf("%s. A client that has IPv6 therefore reaches %s the usual way.", cause, some(portals)),
		fmt.Sprintf("%s, or add `no_aaaa` to the block of each of these portals. Then reload.", cure))}
}
