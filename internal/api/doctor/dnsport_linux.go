package doctor

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/firewall"
)

const dnsPort = 53

// checkDNSPort follows a query from each local network through the firewall to this machine.
func (e *exam) checkDNSPort(ctx context.Context) []Finding {
	if !slices.ContainsFunc(e.network.lans, e.listensOn) {
		return nil
	}
	rules, err := firewall.Read(ctx, e.layout.Table)
	if err != nil && e.steering.Up {
		return unread("the firewall", err)
	} else if err != nil {
		return nil // a server that does not steer need not be allowed to read it
	}
	defer rules.Close()
	var faults, ofShutIn []Finding
	var open []string
	for _, lan := range e.network.lans {
		for _, f := range families {
			client, found := clientOf(&policy.Selection{}, lan, f)
			own := lan.networkOf(f).Addr()
			ports := portsAt(e.policy.Config.Listeners, own)
			if !found || len(ports) == 0 {
				continue
			}
			query := firewall.Packet{In: lan.Interface, MAC: *client.MAC, Source: netip.AddrPortFrom(client.Addr, clientPort), ToRouter: true}
			switch result, protocol := followQuery(ctx, rules, query, own, ports); {
			case result.Unsure || result.Verdict == firewall.Divert:
			case result.Verdict != firewall.Drop:
				open = addOnce(open, lan.Name)
			case isShutIn(ctx, rules, e.network.uplinks[f], trial{lan: lan, client: client, site: faraway[f]}):
				ofShutIn = append(ofShutIn, droppedQueries(lan, protocol, result.Place))
			default:
				faults = append(faults, droppedQueries(lan, protocol, result.Place))
			}
		}
	}
	if ctx.Err() != nil {
		return unread("the firewall", ctx.Err())
	}
	// A network without the Internet is surely meant to have no DNS, if another one has it.
	if len(open) == 0 {
		return append(faults, ofShutIn...)
	}
	return orPassed(faults, "No nftables table drops the DNS queries from %s.", some(open))
}

// followQuery returns the worse result of UDP and TCP. A server at another port may be
// asked there, or by way of a resolver at port 53, so one of those ports is enough.
func followQuery(ctx context.Context, rules *firewall.Rules, query firewall.Packet, own netip.Addr, ports []uint16) (worst firewall.Result, protocol string) {
	if slices.Contains(ports, dnsPort) {
		ports = nil
	}
	for _, protocol = range []string{"udp", "tcp"} {
		var result firewall.Result
		for _, port := range append(slices.Clip(ports), dnsPort) {
			p := query
			p.Destination, p.UDP = netip.AddrPortFrom(own, port), protocol == "udp"
			if result = rules.Pass(ctx, &p, unix.NF_INET_PRE_ROUTING, unix.NF_INET_LOCAL_IN); result.Unsure || result.Verdict != firewall.Drop {
				break
			}
		}
		if result.Verdict == firewall.Drop && !result.Unsure {
			return result, protocol
		}
		if result.Unsure || result.Verdict != firewall.Accept {
			worst = result
		}
	}
	return worst, ""
}

func droppedQueries(lan *device, protocol string, place firewall.Place) Finding {
	detail := fmt.Sprintf("In the firewall, %s drops the DNS queries from %s to %s port %d.", place, lan.Name, protocol, dnsPort)
	const lasting = "To keep that when the firewall restarts, add the same to its configuration."
	chain := place.Chain
	if !arePlain(chain.Table, chain.Name, lan.Name) {
		return fault(detail, "Change that rule so that it lets these queries in; `nft -a list ruleset` shows it. "+lasting)
	}
	var commands []string
	for _, each := range []string{"udp", "tcp"} {
		command := fmt.Sprintf("nft 'insert rule %s %s %s iifname %q %s dport %d accept'", chain.Family, chain.Table, chain.Name, lan.Name, each, dnsPort)
		if program := chain.IPTablesProgram(); program != "" {
			command = fmt.Sprintf("%s -t %s -I %s -i %s -p %s --dport %d -j ACCEPT", program, chain.Table, chain.Name, lan.Name, each, dnsPort)
		}
		commands = append(commands, command)
	}
	return curedBy(detail, lasting, commands...)
}
