package doctor

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

var neighbours = rtnl.Neighbours

// deviceTowards returns the index of the device by which the system reaches addr, or 0.
func deviceTowards(ctx context.Context, addr netip.Addr) int {
	socket, err := nlsock.Open(unix.NETLINK_ROUTE, 0)
	if err != nil {
		return 0
	}
	defer socket.Close()
	index, _ := rtnl.DeviceTowards(ctx, socket, addr) // an error means that there is no route
	return int(index)
}

func (e *exam) checkForwarding(context.Context) (faults []Finding) {
	if !routesHere(e.policy) {
		return nil
	}
	if e.networkErr != nil {
		return unread("the network devices", e.networkErr)
	}
	if len(e.network.lans) == 0 {
		return nil // the machine steers only its own traffic
	}
	const lasting = "To keep that after a reboot, write the same setting in a file of /etc/sysctl.d."
	var readErr error
	isOff := func(setting string) bool {
		value, err := os.ReadFile("/proc/sys/net/" + setting)
		if !os.IsNotExist(err) { // a device may have gone
			readErr = cmp.Or(readErr, err)
		}
		return strings.TrimSpace(string(value)) == "0"
	}
	// What counts is the setting of the device by which a packet comes in.
	devices := slices.Clone(e.network.lans)
	for _, lane := range e.layout.Lanes {
		if d := e.network.named(lane.Devices[ipv4]); d != nil {
			devices = append(devices, d)
		}
	}
	for _, d := range devices {
		switch setting := "ipv4/conf/" + d.Name + "/forwarding"; {
		case !isOff(setting):
		case isOff("ipv4/ip_forward") || !arePlain(d.Name):
			faults = append(faults, curedBy("IPv4 forwarding is off, so no client's traffic passes this machine.", lasting, "sysctl -w net.ipv4.ip_forward=1"))
		default:
			faults = append(faults, curedBy("IPv4 forwarding is off for the device "+d.Name+", so no traffic that comes in there passes this machine.", lasting, "sysctl -w net/"+setting+"=1"))
		}
	}
	if e.routesIPv6() && isOff("ipv6/conf/all/forwarding") {
		faults = append(faults, curedBy("IPv6 forwarding is off, so no client's IPv6 traffic passes this machine.",
			lasting+" An uplink that takes its route from router advertisements also needs `accept_ra` set to 2.", "sysctl -w net.ipv6.conf.all.forwarding=1"))
	}
	if readErr != nil {
		return append(faults, unread("the kernel's settings", readErr)...)
	}
	return orPassed(faults, "The kernel forwards the clients' traffic.")
}

// halves has an address in each half of the Internet, since some tunnels take it by two routes.
var halves = []netip.Addr{faraway[ipv4], netip.MustParseAddr("198.41.0.4"), faraway[ipv6]}

func (e *exam) checkDefaultRoute(ctx context.Context) (faults []Finding) {
	if len(e.policy.Config.Steering.Exits) == 0 {
		return nil
	}
	socket, err := nlsock.Open(unix.NETLINK_ROUTE, 0)
	if err != nil {
		return unread("the routes", err)
	}
	defer socket.Close()
	for _, addr := range halves {
		way, err := rtnl.LookUp(ctx, socket, rtnl.Packet{Destination: addr})
		if err != nil {
			return unread("the routes", err)
		}
		if way.Device == 0 {
			continue
		}
		link, err := rtnl.ReadLink(ctx, socket, rtnl.Device{Index: way.Device})
		if err != nil {
			return unread("the devices", err)
		}
		for _, exit := range e.policy.Config.Steering.Exits {
			if exit.Device == link.Name && isTunnel(exit, link) {
				faults = append(faults, takenDefault(ctx, socket, exit, link, way.Table))
			}
		}
	}
	return orPassed(faults, "No exit's tunnel has taken the default route.")
}

// isTunnel is false for an exit that is itself an uplink: one with a gateway, PPPoE, or a modem.
func isTunnel(exit corefile.Exit, link rtnl.Link) bool {
	return link.Kind == "tun" || len(exit.Via) == 0 && !slices.Contains([]string{"", "ppp", "rmnet", "wwan"}, link.Kind)
}

// takenDefault describes a tunnel that has the default route in a table.
func takenDefault(ctx context.Context, socket *nlsock.Socket, exit corefile.Exit, link rtnl.Link, table uint32) Finding {
	detail := fmt.Sprintf("The tunnel %s of the exit %s has taken the default route, so it also carries what no rule sends there, and `direct` is not direct.", link.Name, exit.Name.Text)
	lasting := "To keep it so, set `Table = off` for wg-quick, `route_allowed_ips 0` on OpenWrt, or `route-nopull` for OpenVPN. If that leaves no default route, reconnect the uplink."
	var commands []string
	err := rtnl.EachRoute(ctx, socket, table, func(r rtnl.Route) {
		const shortestLocal = 8
		if r.Prefix.Bits() < shortestLocal && slices.ContainsFunc(r.Hops(), func(h rtnl.Hop) bool { return h.Device.Index == link.Index }) {
			commands = append(commands, fmt.Sprintf("ip route delete %s dev %s table %d", r.Prefix, link.Name, table))
		}
	})
	if err != nil || len(commands) == 0 || !arePlain(link.Name) {
		return fault(detail, "Remove the tunnel's default route. "+lasting)
	}
	slices.Sort(commands)
	return curedBy(detail, lasting, commands...)
}

// checkRouting asks the kernel where it would send a packet that has one of our marks.
func (e *exam) checkRouting(ctx context.Context) (faults []Finding) {
	trials := e.trials()
	if len(trials) == 0 {
		return e.withoutTrials()
	}
	socket, err := nlsock.Open(unix.NETLINK_ROUTE, 0)
	if err != nil {
		return unread("the routes", err)
	}
	defer socket.Close()
	routed := 0
	for _, t := range trials {
		way, err := rtnl.LookUp(ctx, socket, rtnl.Packet{Source: t.client.Addr, Destination: t.site, Device: uint32(t.lan.Index), Mark: t.Mark})
		switch {
		case err != nil:
			return unread("the routes", err)
		case way.Device == 0: // forwarding is off, which has a finding of its own
		case way.Device == uint32(t.exit.Index):
			routed++
		default:
			ip := [...]string{"ip", "ip -6"}[t.family]
			faults = append(faults, fault(
				fmt.Sprintf("Another program's routing rule sends the %s traffic for the exit %s to the table %d, and so past the exit.", t.family, t.Exit, way.Table),
				fmt.Sprintf("`%s rule` shows that rule, with a priority of 91 or less. Delete it with `%[1]s rule delete priority NUMBER`, or have its owner give it a priority above 99.", ip)))
		}
	}
	if routed+len(faults) == 0 {
		return nil
	}
	return orPassed(faults, "The kernel's routes take each rule's traffic to its exits.")
}
