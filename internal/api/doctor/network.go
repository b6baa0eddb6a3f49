package doctor

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/policy"
)

// maxDevices bounds the network devices that are looked at.
const maxDevices = 256

// family is an address family, as an index.
type family int

const (
	ipv4 family = iota
	ipv6
)

var families = [...]family{ipv4, ipv6}

func (f family) String() string { return [...]string{"IPv4", "IPv6"}[f] }

func (f family) has(addr netip.Addr) bool { return addr.Is6() == (f == ipv6) }

// faraway stands for any host of the Internet, in questions to the kernel. Nothing is
// sent there. It is not in a range for documentation, since firewalls often drop those.
var faraway = [...]netip.Addr{netip.MustParseAddr("93.184.215.14"), netip.MustParseAddr("2606:2800:21f::14")}

// network is the machine's devices, and the part that each plays.
type network struct {
	devices []*device
	// uplinks has, for each family, the device by which the system reaches the Internet, or nil.
	uplinks [len(families)]*device
	// lans are the devices behind which clients are. If this machine stands beside the
	// router, and is not the router, that is its uplink.
	lans []*device
}

type device struct {
	net.Interface
	addrs []netip.Prefix // its own, each with the length of its network; none is link-local
}

// containerBridge matches the devices of programs that keep their own firewall rules for them.
var containerBridge = regexp.MustCompile(`^(docker\d|br-[0-9a-f]{12}$|veth|virbr|podman|cni|lx[cd]br|flannel|cali|tailscale)`)

func (e *exam) readNetwork(ctx context.Context) (n network, err error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return n, err
	}
	if len(interfaces) > maxDevices {
		return n, fmt.Errorf("the machine has more than %d", maxDevices)
	}
	for _, i := range interfaces {
		n.devices = append(n.devices, &device{i, addressesOf(i)})
	}
	for _, f := range families {
		index := deviceTowards(ctx, faraway[f])
		if i := slices.IndexFunc(n.devices, func(d *device) bool { return d.Index == index }); i >= 0 {
			n.uplinks[f] = n.devices[i]
		}
	}
	for _, d := range n.devices {
		isTunnel := slices.ContainsFunc(e.policy.Config.Steering.Exits, func(exit corefile.Exit) bool { return exit.Device == d.Name })
		if d.isPrivate() && d.Flags&net.FlagUp != 0 && !isTunnel && d != n.uplinks[ipv4] && !containerBridge.MatchString(d.Name) {
			n.lans = append(n.lans, d)
		}
	}
	if d := n.uplinks[ipv4]; len(n.lans) == 0 && d != nil && d.isPrivate() && d.Flags&net.FlagPointToPoint == 0 && e.listensOn(d) {
		n.lans = []*device{d}
	}
	return n, nil
}

func addressesOf(i net.Interface) (addrs []netip.Prefix) {
	given, _ := i.Addrs() // a device that has just gone has none
	for _, a := range given {
		if network, is := a.(*net.IPNet); is {
			if prefix, valid := netipx.FromStdIPNet(network); valid && !prefix.Addr().IsLinkLocalUnicast() {
				addrs = append(addrs, prefix)
			}
		}
	}
	return addrs
}

// isPrivate reports whether the device is in a private network that has room for others.
func (d *device) isPrivate() bool {
	return slices.ContainsFunc(d.addrs, func(p netip.Prefix) bool { return p.Addr().IsPrivate() && p.Addr().BitLen()-p.Bits() > 2 })
}

// networkOf returns the device's first address of a family, or the zero Prefix.
func (d *device) networkOf(f family) netip.Prefix {
	if i := slices.IndexFunc(d.addrs, func(p netip.Prefix) bool { return f.has(p.Addr()) }); i >= 0 {
		return d.addrs[i]
	}
	return netip.Prefix{}
}

func (n *network) named(name string) *device {
	if i := slices.IndexFunc(n.devices, func(d *device) bool { return d.Name == name }); i >= 0 {
		return n.devices[i]
	}
	return nil
}

// deviceWith returns the device whose network has addr, or nil. Own says that addr is that device's.
func (n *network) deviceWith(addr netip.Addr) (found *device, own bool) {
	for _, d := range n.devices {
		for _, p := range d.addrs {
			if p.Addr() == addr {
				return d, true
			}
			if p.Contains(addr) {
				found = d
			}
		}
	}
	return found, false
}

// isInternet reports whether addr is public, and in no network of this machine.
func (n *network) isInternet(addr netip.Addr) bool {
	d, _ := n.deviceWith(addr)
	return addr.IsValid() && d == nil && !cidr.IsNonPublic(addr)
}

// listensOn reports whether DNS listens at an address of the device.
func (e *exam) listensOn(d *device) bool {
	return slices.ContainsFunc(d.addrs, func(p netip.Prefix) bool { return len(portsAt(e.policy.Config.Listeners, p.Addr())) > 0 })
}

// portsAt returns the ports of the listeners that take queries at addr.
func portsAt(listeners []string, addr netip.Addr) (ports []uint16) {
	for _, listener := range listeners {
		host, portText, _ := net.SplitHostPort(listener)
		bound, _ := netip.ParseAddr(host)
		// Go listens in both families at either unspecified address.
		if port, err := strconv.ParseUint(portText, 10, 16); err == nil && (host == "" || bound.IsUnspecified() || bound.Unmap() == addr) {
			ports = append(ports, uint16(port))
		}
	}
	return ports
}

// kernelSinks are the kinds of sink that make this machine itself route a list.
var kernelSinks = []string{"nftables", "ipset", "route"}

// routesHere reports whether clients' traffic is meant to pass through this machine.
func routesHere(p *policy.Policy) bool {
	return len(p.Rules) > 0 || slices.ContainsFunc(p.Sinks(), func(s corefile.Sink) bool { return slices.Contains(kernelSinks, s.List.Option) })
}
